// Answers with the request as the plugin sees it.
export default {
  async fetch(request, _env, ctx) {
    const { pathname, search } = new URL(request.url)
    console.log(`${request.method} ${pathname}`)
    return Response.json({
      method: request.method,
      path: pathname + search,
      basePath: ctx.basePath,
      requestId: ctx.requestId,
      headers: Object.fromEntries(request.headers),
      body: await request.text(),
    })
  },
}
