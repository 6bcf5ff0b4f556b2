// The framework's own command listens on every address, so its server is started here, on loopback.
import { http } from '@google-cloud/functions-framework'
import { getTestServer } from '@google-cloud/functions-framework/testing'

http('hello', (_request, response) => response.json({ hello: 'world' }))
getTestServer('hello').listen(Number(process.env.PORT), '127.0.0.1')
