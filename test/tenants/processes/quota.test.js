import { describe, expect, test } from 'vitest'
import { addTenant } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'
import { isRunning } from '../../sandbox/processes.js'
import { processActions } from '../../supervisor/process-actions.js'

// The test opens a process's gate by sending it SIGUSR2.
const SOURCE = `const gate = new Promise((resolve) => process.once('SIGUSR2', resolve))
export class Box {}
export default {
  async fetch(request) {
    const { pathname } = new URL(request.url)
    if (pathname === '/gate') { console.log('held'); await gate }
    if (pathname === '/slow') await new Promise((resolve) => setTimeout(resolve, 50))
    return request.body ? new Response(request.body) : Response.json(process.pid)
  },
}`
const PATIENT = { timeoutMs: 60_000 }

const times = (length, call) => Array.from({ length }, (_, n) => call(n))
const refusal = (pattern) => ({ status: 503, code: 'OVERLOADED', detail: expect.stringMatching(pattern) })

function useTenantHost(options) {
  const host = useOwnHost(options)
  return {
    host,
    ...processActions(host),
    used: async (id) => (await host.api('GET', `/v1/tenants/${id}`)).body.used.processes,
    setQuota: (id, processes) => host.api('PATCH', `/v1/tenants/${id}`, { quotas: { processes } }),
    /** Gives the answers to come, once that many requests are held, each in a process of its own. */
    async hold(name, count) {
      const answers = times(count, () => host.invoke(`${name}/gate`))
      await expect.poll(() => host.logLines(name)).toHaveLength(count)
      return answers
    },
  }
}

describe('quotas.processes', () => {
  const { host, ready, used, setQuota, lease, hold, openGates, stream } = useTenantHost()

  test('busy plugins and evals take turns within the quota, and none fails', async () => {
    const token = await addTenant(host, 'turns', { quotas: { processes: 2 } })
    const names = ['turns--a', 'turns--b', 'turns--c']
    for (const name of names) await host.deploy(name, SOURCE, name === 'turns--c' ? { isolation: 'request' } : {})
    const served = new Set()
    const statuses = new Set()
    const pids = new Set()
    let most = 0
    const load = async (name, send) => {
      while (served.size < 4 && statuses.size < 2) {
        const { status, body } = await send()
        statuses.add(status)
        pids.add(body.result ?? body)
        served.add(name)
        most = Math.max(most, [...pids].filter(isRunning).length)
      }
    }
    await Promise.all([
      ...[...names, ...names].map((name) => load(name, () => host.invoke(`${name}/slow`))),
      load('eval', () => host.api('POST', '/v1/eval', { source: 'export default () => process.pid' }, token)),
    ])
    expect([...statuses]).toEqual([200])
    expect(most).toBeOneOf([1, 2])
    expect(await host.events({ tenant: 'turns', type: 'kill,cut,quarantine' })).toEqual([])
  })

  test('with none to spare a request is refused by name, an upload is still tried, and a higher quota serves', async () => {
    const token = await addTenant(host, 'full', { quotas: { processes: 1 } })
    // The queue's deadline is timeoutMs + startMs, which here comes before the 10 s.
    await host.deploy('full--brief', SOURCE, { limits: { timeoutMs: 100, startMs: 2000 } })
    await host.deploy('full--holds', SOURCE, { isolation: 'request', limits: PATIENT })
    const end = await stream('full--holds')
    const [refused] = await Promise.all([host.invoke('full--brief'), host.deploy('full--new', SOURCE, {}, '', token)])
    expect(refused.body).toMatchObject(refusal(/quotas\.processes is 1/))
    expect((await lease('full--new')).body).toMatchObject(refusal(/quotas\.processes is 1/))
    const waiting = host.invoke('full--new')
    await expect.poll(async () => (await host.status('full--new')).counters.requests).toBe(2)
    await setQuota('full', 2)
    expect((await waiting).status).toBe(200)
    await end()
    expect(await host.events({ tenant: 'full', type: 'kill,cut,quarantine' })).toEqual([])
  })

  test('instances.min and leases leave a place for requests, and follow the quota up and down', async () => {
    await addTenant(host, 'keeps', { quotas: { processes: 2 } })
    await host.deploy('keeps--warm', SOURCE, { instances: { min: 2 } })
    await host.deploy('keeps--cold', SOURCE)
    await expect.poll(() => ready('keeps--warm')).toHaveLength(1)
    const [first] = await ready('keeps--warm')
    expect((await lease('keeps--cold')).body).toMatchObject(refusal(/quotas\.processes is 2/))
    expect((await host.invoke('keeps--cold')).status).toBe(200)
    await setQuota('keeps', 4)
    await expect.poll(() => ready('keeps--warm')).toEqual([first, expect.any(Number)])
    const { id } = (await lease('keeps--cold')).body
    await setQuota('keeps', 2)
    await expect.poll(() => used('keeps')).toBe(2)
    expect((await host.api('POST', `/v1/objects/${id}/renew`, {})).status).toBe(200)
    await setQuota('keeps', 1)
    await expect.poll(() => used('keeps')).toBe(1)
    expect((await host.api('POST', `/v1/objects/${id}/renew`, {})).body.code).toBe('OBJECT_GONE')
    expect((await host.invoke('keeps--cold')).status).toBe(200)
  })

  test('adopted processes count at once, and a lowered quota lets requests finish', async () => {
    await host.deploy('late--a', SOURCE, { instances: { concurrency: 1 }, limits: PATIENT })
    const adopted = await hold('late--a', 2)
    await host.api('PUT', '/v1/tenants/late?adopt=true', { quotas: { processes: 3 } })
    expect(await used('late')).toBe(2)
    await host.deploy('late--b', SOURCE, { limits: PATIENT })
    const held = await hold('late--b', 1)
    await setQuota('late', 1)
    await openGates('late--a')
    await openGates('late--b')
    expect((await Promise.all([...adopted, ...held])).map(({ status }) => status)).toEqual([200, 200, 200])
    await expect.poll(() => used('late')).toBe(1)
  })

  test('a kill names who asked for it', async () => {
    await host.deploy('killed', SOURCE)
    await host.invoke('killed')
    await host.api('POST', '/v1/plugins/killed/kill')
    expect(await host.events({ plugin: 'killed', type: 'kill' })).toMatchObject([{ actor: 'admin' }])
  })
})

describe('a cap of 3, below the quotas', () => {
  const { host, used, stream } = useTenantHost({ maxProcesses: 3 })

  test("a tenant's plugins together hold two, and another tenant is served", async () => {
    for (const id of ['greedy', 'small']) await addTenant(host, id)
    for (const name of ['greedy--a', 'greedy--b', 'greedy--c', 'small--a']) {
      await host.deploy(name, SOURCE, { limits: PATIENT })
    }
    const ends = await Promise.all(['greedy--a', 'greedy--b'].map(stream))
    const third = host.invoke('greedy--c')
    await expect.poll(async () => (await host.status('greedy--c')).counters.requests).toBe(1)
    expect((await host.invoke('small--a')).status).toBe(200)
    expect(await used('greedy')).toBe(2)
    for (const end of ends) await end()
    expect((await third).status).toBe(200)
  })
})
