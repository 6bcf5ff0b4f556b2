import { expect, test } from 'vitest'
import { RequestQueue } from '../../../src/supervisor/plugins/request-queue.js'
import { LaunchFailures } from '../../../src/supervisor/report/launch-failure.js'
import { LogBuffer } from '../../../src/supervisor/report/log-buffer.js'
import { SourceMaps } from '../../../src/supervisor/report/source-maps.js'
import { WarmPool } from '../../../src/supervisor/spawn/warm-pool.js'
import { RecentStarts } from '../../../src/supervisor/tenants/recent-starts.js'
import { SharedTable } from '../../../src/supervisor/tenants/shared-table.js'
import { WaitingRequests } from '../../../src/supervisor/tenants/waiting-requests.js'

const times = (length, call) => Array.from({ length }, (_, n) => call(n))
const keysOf = (table, tenant) => table.entriesOf(tenant).map(([key]) => key)

test('a full table drops the oldest entry of the tenant that has most, whoever adds one', () => {
  const table = new SharedTable(6)
  table.set('small', 's0', 0, 1)
  times(100, (n) => table.set('flood', `f${n}`, n, 1))
  table.set(undefined, 'own', 0, 1)
  expect(keysOf(table, 'flood')).toEqual(['f96', 'f97', 'f98', 'f99'])
  expect([table.get('s0'), table.get('own'), table.get('f95')]).toEqual([0, 0, undefined])
})

test('an entry that is set again is the newest, counts once, and may change its tenant', () => {
  const table = new SharedTable(4)
  for (const key of ['a', 'b', 'c', 'a']) table.set(undefined, key, key, 1)
  table.set('acme', 'b', 'b', 1)
  table.set(undefined, 'd', 'd', 2)
  expect([keysOf(table, undefined), keysOf(table, 'acme')]).toEqual([['a', 'd'], ['b']])
})

test('a flood of log lines over many plugins pushes out only their own', () => {
  const logs = new LogBuffer()
  const message = 'x'.repeat(8000)
  logs.append({ plugin: 'quiet--a', message: 'kept' }, 'quiet')
  logs.append({ plugin: 'flood--quiet', message: 'kept' }, 'flood')
  logs.append({ plugin: 'own', message: 'kept' })
  times(40, (n) => times(120, () => logs.append({ plugin: `flood--${n}`, message }, 'flood')))
  const lines = ['quiet--a', 'own', 'flood--quiet', 'flood--0'].map((plugin) => logs.entriesOf(plugin).length)
  expect(lines.slice(0, 3)).toEqual([1, 1, 1])
  expect(lines[3]).toBeLessThan(120)
  expect(lines[3]).toBeGreaterThan(80)
})

test("a tenant's source maps push out no other's, and new processes do not renew its allowance", async () => {
  const reads = { quiet: 0, flood: 0 }
  const mapsOf = (tenant, folder, padding) => {
    const read = async () => {
      reads[tenant]++
      return JSON.stringify({ mappings: 'AAAA', sources: ['a.ts'], padding })
    }
    return new SourceMaps(folder, read, tenant)
  }
  const place = { file: 'a.js', line: 1, column: 1 }
  const quiet = mapsOf('quiet', '/quiet', '')
  await quiet.original(place)
  for (let n = 0; n < 20; n++) await mapsOf('flood', `/flood-${n}`, 'x'.repeat(4_000_000)).original(place)
  expect(await quiet.original(place)).toMatchObject({ file: 'a.ts' })
  expect(reads).toEqual({ quiet: 1, flood: 9 })
})

test("a tenant's waiting requests are bounded over all its versions, and each version can still start", () => {
  const counts = new WaitingRequests()
  const queueOf = (tenant) => new RequestQueue(counts, tenant, () => undefined)
  const fill = (queue) => {
    times(1024, () => queue.add({ moves: 0, fail() {} }, 0))
    return queue.size
  }
  const queues = times(5, () => queueOf('flood'))
  expect([...queues, queueOf('other')].map(fill)).toEqual([1024, 1024, 1024, 1024, 16, 1024])
  queues[0].offer(() => true)
  queues[1].takeAll()
  expect([queues[4], queues[0]].map(fill)).toEqual([1024, 1024])
})

test('a series of starts ends with a pause', () => {
  const starts = new RecentStarts()
  expect([0, 100, 200, 2100, 5000].map((now) => starts.note('acme', now))).toEqual([false, false, true, true, false])
})

/** A pool whose spawner gives objects in place of processes. */
function poolOf(size) {
  const blank = () => ({ child: { running: true, exited: new Promise(() => {}) }, destroy: async () => {} })
  return new WarmPool({ launch: async () => blank() }, { memoryMb: 256 }, size, {})
}

test('a tenant that starts process after process leaves the last spare to others', async () => {
  const pool = poolOf(4)
  await expect.poll(() => pool.count).toBe(4)
  const taken = ['flood', 'flood', 'flood', 'flood', 'other'].map((tenant) => pool.take({ memoryMb: 256 }, tenant))
  expect(taken.map(Boolean)).toEqual([true, true, true, false, true])
  await pool.close()
})

test("a tenant's many profiles push out no other's spare", async () => {
  const pool = poolOf(1)
  pool.take({ memoryMb: 64 }, 'other')
  await expect.poll(() => pool.count).toBe(2)
  times(10, (n) => pool.take({ memoryMb: 100 + n }, 'flood'))
  expect(pool.take({ memoryMb: 64 }, 'other')).toBeDefined()
  await pool.close()
})

test('only a plugin with no tenant is told what the host is short of', () => {
  const failures = new LaunchFailures({ error() {} })
  const shortage = Object.assign(new Error('spawn'), { code: 'ENOMEM' })
  expect(failures.report({}, shortage).message).toMatch(/memory.*--max-processes/)
  expect(failures.report({ tenant: 'acme' }, shortage).message).not.toMatch(/memory|--/)
})
