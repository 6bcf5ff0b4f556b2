// SIGKILLs a real host at seeded points of an upload, and checks what it holds after each restart.
// Usage: node bench/upload-kills.js [KILLS] [SEED]. Needs `npm run build`.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { copyFileSync, existsSync, rmSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { sql } from 'kysely'
import { Database } from '../dist/store/database.js'
import { openEmbeddedBeside } from '../dist/store/embedded/open.js'
import { tgzOf } from '../test/helpers/archives.js'
import { spawnHost, TOKEN, tempDir } from '../test/helpers/host.js'

const [KILLS = 100, SEED = 1] = process.argv.slice(2).map(Number)
const PAYLOAD_BYTES = 4 * 1024 * 1024
/** Older versions are deleted once checked, so that each restart costs the same. */
const KEPT = 2
const SOURCE = `import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
export default () => new Response(createHash('sha256').update(readFileSync(new URL('payload', import.meta.url))).digest('hex'))`

if (!Number.isInteger(KILLS) || KILLS < 1 || !Number.isInteger(SEED)) {
  console.error('Usage: node bench/upload-kills.js [KILLS] [SEED]')
  process.exit(2)
}

const data = tempDir()
const startHost = () => spawnHost(data, ['--pool', '0'])
const landed = { 'before the store': 0, 'in the store': 0, 'committed, unanswered': 0, acknowledged: 0 }
const kept = []
let checks = 0
let host = await startHost()
try {
  kept.push(makeBundle(0))
  const sentAt = performance.now()
  kept[0].digest = (await host.deploy('victim', kept[0].archive)).digest
  let durationMs = performance.now() - sentAt
  for (let round = 1; round <= KILLS; round++) {
    const bundle = makeBundle(round)
    const point = pointOf(round)
    const answeredMs = await killDuring(bundle, point * durationMs)
    // The estimate follows the machine's load, or the kills would drift away from the upload's end.
    if (answeredMs) durationMs = (durationMs + answeredMs) / 2
    else if (point > 1) durationMs *= 1.1
    const holds = await holdsLeft()
    host = await startHost()
    const visible = await check(bundle)
    if (visible) landed[answeredMs ? 'acknowledged' : 'committed, unanswered']++
    else landed[holds > 0 ? 'in the store' : 'before the store']++
  }
  console.log(`Node ${process.versions.node}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
  console.log(`${KILLS} kills, seed ${SEED}, uploads of about ${durationMs.toFixed(0)} ms: ${JSON.stringify(landed)}`)
  console.log(`${checks} downloads and runs: none lost, none partial`)
} catch (error) {
  console.error(`Failed with seed ${SEED} after ${JSON.stringify(landed)}`, error)
  process.exitCode = 1
} finally {
  await host.close()
  rmSync(data, { recursive: true, force: true })
}

function sha256(bytes) {
  return createHash('sha256').update(bytes).digest('hex')
}

function makeBundle(round) {
  const version = `1.0.${round}`
  const payload = randomBytes(PAYLOAD_BYTES)
  const archive = tgzOf({ 'package.json': JSON.stringify({ version, type: 'module' }), 'index.js': SOURCE, payload })
  return { version, archive, answer: sha256(payload) }
}

/** As a share of the upload's duration. Every other one is near the end, where the store writes. */
function pointOf(round) {
  const random = Number.parseInt(sha256(`${SEED}/${round}`).slice(0, 8), 16) / 2 ** 32
  return round % 2 ? 0.75 + random * 0.4 : random * 1.15
}

/** Kills after the delay, or as soon as the answer comes. Gives the time to the answer, if there was one. */
async function killDuring(bundle, delayMs) {
  const sentAt = performance.now()
  const answered = host.upload('victim', bundle.archive).then(
    (answer) => ({ ...answer, ms: performance.now() - sentAt }),
    () => undefined,
  )
  await Promise.race([answered, setTimeout(delayMs)])
  assert.deepEqual(await host.close('SIGKILL'), [null, 'SIGKILL'])
  const answer = await answered
  if (answer) assert.equal(answer.status, 201, JSON.stringify(answer.body))
  bundle.digest = answer?.body.digest
  return answer?.ms
}

/** Reads a copy, so that recovering the log is left to the host. */
async function holdsLeft() {
  const copy = tempDir()
  try {
    for (const name of ['bulkhead.db', 'bulkhead.db-wal']) {
      if (existsSync(join(data, name))) copyFileSync(join(data, name), join(copy, name))
    }
    return (await queryRow(copy, sql`select count(*) as holds from blob_holds`)).holds
  } finally {
    rmSync(copy, { recursive: true, force: true })
  }
}

async function queryRow(folder, query) {
  const database = new Database(await openEmbeddedBeside(folder))
  try {
    return (await database.run((db) => query.execute(db))).rows[0]
  } finally {
    await database.close()
  }
}

/** An upload that got no answer may be absent or whole. Tells whether it is there. */
async function check(bundle) {
  const { items } = (await host.api('GET', '/v1/plugins/victim/versions')).body
  const visible = items[0].version === bundle.version
  if (visible) bundle.digest ??= items[0].digest
  if (bundle.digest) kept.push(bundle)
  const identify = ({ version, digest }) => ({ version, digest })
  assert.deepEqual(items.map(identify).reverse(), kept.map(identify))
  assert.equal((await host.status('victim')).aliases.live.version, kept.at(-1).version)
  assert.equal((await host.events({ type: 'deploy' }))[0].version, kept.at(-1).version)
  await Promise.all(kept.map(checkVersion))
  const state = sql`select (select * from pragma_integrity_check) as integrity, count(*) as strays from blob_chunks
    where digest not in (select archive_digest from versions union select source_digest from versions)`
  assert.deepEqual(await queryRow(data, state), { integrity: 'ok', strays: 0 })
  for (const { version } of kept.splice(0, kept.length - KEPT)) {
    assert.equal((await host.api('DELETE', `/v1/plugins/victim/versions/${version}`)).status, 204)
  }
  return visible
}

async function checkVersion({ version, archive, answer }) {
  const headers = { authorization: `Bearer ${TOKEN}` }
  const download = await fetch(`${host.adminUrl}/v1/plugins/victim/versions/${version}/bundle`, { headers })
  assert.equal(sha256(Buffer.from(await download.arrayBuffer())), sha256(archive), `the download of ${version}`)
  assert.equal((await host.invoke(`victim@${version}`)).body, answer, `the answer of ${version}`)
  checks++
}
