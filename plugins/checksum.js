// Hashes a request body as it arrives, without holding it in memory.
import { createHash } from 'node:crypto'

export default {
  async fetch(request) {
    const hash = createHash('sha256')
    let bytes = 0
    for await (const chunk of request.body ?? []) {
      hash.update(chunk)
      bytes += chunk.length
    }
    return Response.json({ bytes, sha256: hash.digest('hex') })
  },
}
