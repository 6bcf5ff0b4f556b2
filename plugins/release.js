// Upload this under several version numbers to see which one an alias, a range or a canary reaches.
export default {
  fetch: (_request, _env, ctx) => Response.json({ askedFor: ctx.basePath, version: bulkhead.plugin.version }),
}
