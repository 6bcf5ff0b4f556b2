// An ordinary Node server. `node plugins/listener.js` runs it too; as a plugin, it opens no port.
import { createServer } from 'node:http'

createServer((req, res) => {
  res.setHeader('Content-Type', 'application/json')
  res.end(JSON.stringify({ method: req.method, url: req.url, prefix: req.headers['x-forwarded-prefix'] ?? '' }))
}).listen(3000, '127.0.0.1')
