export default { fetch: (request) => Response.json({ hello: request.headers.get('x-name') ?? 'world' }) }
