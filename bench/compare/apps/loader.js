// An eval in workerd: each request's body becomes a worker of its own.
export default {
  async fetch(request, env) {
    const { source, args } = await request.json()
    const main =
      "import run from 'eval.js'; export default { fetch: async (request) => Response.json({ result: await run(...(await request.json())) }) }"
    const code = {
      compatibilityDate: '2025-06-01',
      mainModule: 'main.js',
      modules: { 'main.js': main, 'eval.js': source },
    }
    const worker = env.LOADER.get(null, () => code)
    return worker.getEntrypoint().fetch('http://eval/', { method: 'POST', body: JSON.stringify(args) })
  },
}
