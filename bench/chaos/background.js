// Runs, schedules and a webhook in a chaos run. What really started and what really arrived is seen by a server of this
// script's own, and compared with what the hosts have stored.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout } from 'node:timers/promises'
import { Webhook } from 'standardwebhooks'
import { all } from './checks.js'

const PLUGIN = 'background'
const SOURCE = `export async function job(kind, label) {
  await bulkhead.host.started(label)
  if (kind === 'slow') await new Promise((resolve) => setTimeout(resolve, 1000))
  if (kind === 'throw') throw new Error('as planned')
  if (kind === 'exit') process.exit(3)
  if (kind === 'loop') for (;;);
  return label
}`
const KINDS = ['quick', 'quick', 'quick', 'quick', 'slow', 'slow', 'slow', 'throw', 'exit', 'loop']
const SCHEDULES = ['quick', 'slow', 'quick', 'slow'].map((kind, index) => ({
  cron: '* * * * *',
  export: 'job',
  args: [kind, `schedule-${index}`],
}))
const MANIFEST = { limits: { runMs: 5000 }, instances: { max: 8 }, schedules: SCHEDULES }
const TYPES = ['kill', 'exception', 'run']
const REFUSE_EVERY = 7
const SETTLE_MS = 180_000
const MINUTE_MS = 60_000
/** A firing that is due this shortly before a stop may not have been made. */
const FIRING_LAG_MS = 5000

export class Background {
  /** By label, how often the export has been called. */
  starts = new Map()
  /** By id, each event that the receiver has taken. */
  received = new Map()
  /** By id, each run for which a caller has had a 202 or a 200. */
  accepted = new Map()
  posts = 0
  labels = 0
  /** The times for which the run itself has stopped the plugin, whose schedules then do not fire. */
  stops = []

  /** `world` is told of each violation. */
  constructor(world) {
    this.world = world
  }

  async start() {
    const { host } = this.world
    this.server = createServer((request, response) => this.serve(request, response).catch(() => response.destroy()))
    await once(this.server.listen(0, '127.0.0.1').unref(), 'listening')
    const url = `http://127.0.0.1:${this.server.address().port}`
    await host.api('PUT', '/v1/functions/started', { url: `${url}/started` })
    this.webhook = (await host.api('POST', '/v1/webhooks', { url: `${url}/events`, types: TYPES })).body
    await host.api('PUT', `/v1/plugins/${PLUGIN}`, {})
    await host.api('PATCH', `/v1/plugins/${PLUGIN}`, { policy: { functions: ['started'] } })
    await host.deploy(PLUGIN, SOURCE, MANIFEST)
    this.firstFiring = Date.parse((await host.status(PLUGIN)).schedules[0].nextAt)
  }

  async serve(request, response) {
    const body = await text(request)
    if (request.url === '/started') {
      const [label] = JSON.parse(body).args
      this.starts.set(label, (this.starts.get(label) ?? 0) + 1)
      return response.end('{"result":null}')
    }
    if (++this.posts % REFUSE_EVERY === 0) return response.writeHead(500).end()
    const { data } = new Webhook(this.webhook.secret).verify(body, request.headers)
    this.received.set(data.id, data)
    response.end()
  }

  /** Queues runs until `isOver()`. A request that its host's death leaves unanswered is sent again, with the same key. */
  async queue(worlds, random, pauseMs, isOver) {
    while (!isOver()) {
      const label = `run-${this.labels++}`
      const request = { export: 'job', args: [random.pick(KINDS), label], retries: random.pick([0, 0, 2]), key: label }
      const send = async (host) => {
        const { status, body } = await host.api('POST', `/v1/plugins/${PLUGIN}/runs`, request)
        if (status !== 200 && status !== 202) throw new Error(`A run got ${status}: ${body.detail}`)
        this.accepted.set(body.id, label)
        return true
      }
      while (!(await random.pick(worlds).attempt(send)) && !isOver());
      await setTimeout(2 * pauseMs * random.next())
    }
  }

  /** `work` may stop the plugin, and must start it again. */
  async whileStopped(work) {
    const from = Date.now() - FIRING_LAG_MS
    const result = await work()
    this.stops.push({ from, to: Date.now() })
    return result
  }

  /** Call when no host is killed any more. Gives the lines of the report. */
  async check() {
    const { host } = this.world
    const until = Date.now() - FIRING_LAG_MS
    const isBusy = async () => (await host.api('GET', '/v1/runs?state=queued,running&limit=1')).body.items.length > 0
    const webhook = async () => (await host.api('GET', `/v1/webhooks/${this.webhook.id}`)).body
    await this.settle(isBusy)
    await host.api('POST', `/v1/plugins/${PLUGIN}/stop`)
    await this.settle(async () => (await webhook()).pending > 0)
    const runs = await all(host, '/v1/runs')
    const events = await all(host, '/v1/events', { type: TYPES.join() })
    this.checkRuns(runs)
    const firings = this.checkFirings(runs, until)
    this.checkDeliveries(runs, events, await webhook())
    const states = {}
    for (const { state } of runs) states[state] = (states[state] ?? 0) + 1
    const attempts = runs.flatMap((run) => run.attempts)
    const cut = attempts.filter(({ error }) => error?.code === 'PLUGIN_INTERRUPTED').length
    return `runs: ${this.accepted.size} accepted, ${firings} fired, ${JSON.stringify(states)}
attempts: ${attempts.length}, ${cut} of them cut by the end of their host
events delivered to the webhook: ${this.received.size}, in ${this.posts} POSTs`
  }

  async settle(isBusy) {
    const deadline = performance.now() + SETTLE_MS
    while ((await isBusy()) && performance.now() < deadline) await setTimeout(500)
  }

  checkRuns(runs) {
    const byId = new Map(runs.map((run) => [run.id, run]))
    for (const [id, label] of this.accepted) {
      const run = byId.get(id)
      if (run?.finishedAt == null) this.world.violate('lost run', `${label} is ${run?.state ?? 'not stored'}`)
    }
    const queued = runs.filter(({ schedule }) => schedule === null)
    if (new Set(queued.map(({ key }) => key)).size < queued.length) this.world.violate('keys', 'one made two runs')
    for (const { args, retries, attempts, state, result } of queued) {
      const [kind, label] = args
      const starts = this.starts.get(label) ?? 0
      if (starts > attempts.length || attempts.length > retries + 1) {
        this.world.violate(
          'run repeated',
          `${label} has ${retries} retries, ${attempts.length} attempts, ${starts} starts`,
        )
      }
      if (state === 'succeeded' && (starts === 0 || result !== label)) this.world.violate('false success', label)
      const failure = attempts.find(({ error }) => error && error.code !== 'PLUGIN_INTERRUPTED')?.error
      if (failure && ['quick', 'slow'].includes(kind)) this.world.violate('honest run failed', JSON.stringify(failure))
    }
  }

  /** No host is down for a minute, so each minute has exactly one run of each schedule. Gives their number. */
  checkFirings(runs, until) {
    const fired = runs.filter(({ schedule }) => schedule !== null)
    for (const [, label] of SCHEDULES.map(({ args }) => args)) {
      const own = fired.filter(({ args }) => args[1] === label)
      for (let at = this.firstFiring; at < until; at += MINUTE_MS) {
        const { length } = own.filter(({ schedule }) => Date.parse(schedule.at) === at)
        const stopped = this.stops.some(({ from, to }) => from <= at && at <= to)
        if (length > 1 || (length === 0 && !stopped))
          this.world.violate('firings', `${label} has ${length} runs for ${new Date(at).toISOString()}`)
      }
      const starts = this.starts.get(label) ?? 0
      const attempted = own.filter(({ attempts }) => attempts.length > 0).length
      if (starts > attempted) this.world.violate('firings', `${label} started ${starts} times in ${attempted} runs`)
    }
    return fired.length
  }

  checkDeliveries(runs, events, { dropped }) {
    const told = new Set([...this.received.values()].flatMap(({ type, runId }) => (type === 'run' ? runId : [])))
    if (dropped > 0) this.world.violate('webhook', `${dropped} events were dropped`)
    for (const { id } of events) if (!this.received.has(id)) this.world.violate('webhook', `${id} never arrived`)
    for (const { id, state } of runs) {
      if (state === 'failed' && !told.has(id)) this.world.violate('webhook', `nothing told of the failure of ${id}`)
    }
  }
}
