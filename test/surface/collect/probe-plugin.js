// A plugin that answers with the names that it is given.
export default {
  fetch: (request, _env, ctx) =>
    Response.json({
      api: [...members('bulkhead', globalThis.bulkhead), ...members('ctx', ctx)],
      requestHeaders: [...request.headers.keys()],
    }),
}

function* members(path, value) {
  yield path
  if (typeof value !== 'object') return
  for (let holder = value; holder && holder !== Object.prototype; holder = Object.getPrototypeOf(holder)) {
    for (const name of Object.getOwnPropertyNames(holder)) {
      if (name !== 'constructor') yield* members(`${path}.${name}`, value[name])
    }
  }
}
