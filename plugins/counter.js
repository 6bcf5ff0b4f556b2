// Counts the visits to each path in bulkhead.kv, which outlives processes, versions and the host. `/` lists them.
export default {
  async fetch(request) {
    const { pathname, searchParams } = new URL(request.url)
    if (pathname === '/') return Response.json(await bulkhead.kv.list({ cursor: searchParams.get('cursor') }))
    return Response.json({ visits: await bulkhead.kv.increment(pathname.slice(0, 200), 1, { ttlMs: 86_400_000 }) })
  },
}
