// How long after an upload's 201 all of three nodes answer with the new version. Needs PostgreSQL and `npm run build`.
import { rmSync } from 'node:fs'
import { spawnHost, tempDir } from '../test/helpers/host.js'
import { startPostgres } from '../test/helpers/postgres.js'
import { figure, target } from './compare/report.js'
import { settled } from './compare/servers.js'

const UPLOADS = 6
const GIVE_UP_MS = 10_000

const postgres = await startPostgres()
const folders = [tempDir(), tempDir(), tempDir()]
const nodes = []
try {
  const env = { BULKHEAD_SECRET_KEY: 'a key for this measurement alone', BULKHEAD_DATABASE_URL: postgres.url }
  for (const data of folders) nodes.push(await spawnHost(data, [], { env }))
  const delays = []
  for (let edition = 0; edition < UPLOADS; edition++) {
    await settled(...nodes)
    await nodes[edition % nodes.length].deploy('app', `export default () => new Response('${edition}')`)
    const acknowledgedAt = performance.now()
    await Promise.all(nodes.map((node) => served(node, String(edition), acknowledgedAt)))
    delays.push(performance.now() - acknowledgedAt)
  }
  figure('answered by all three', delays, 'ms')
  target('the slowest, in ms', Math.max(...delays), { atMost: 1000 })
} finally {
  await Promise.all(nodes.map((node) => node.close()))
  await postgres.close()
  for (const data of folders) rmSync(data, { recursive: true, force: true })
}

async function served(node, expected, since) {
  while ((await node.invoke('app')).body !== expected) {
    if (performance.now() - since > GIVE_UP_MS) throw new Error(`${node.gatewayUrl} does not serve the upload`)
  }
}
