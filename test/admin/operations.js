export async function fetchDocument(host) {
  return (await fetch(`${host.adminUrl}/openapi.json`)).json()
}

/** Each has a `route` such as `GET /v1/plugins/{name}`. */
export function operationsOf(document) {
  return Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([verb, operation]) => {
      const method = verb.toUpperCase()
      return { ...operation, method, path, route: `${method} ${path}` }
    }),
  )
}
