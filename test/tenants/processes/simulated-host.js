// The real ProcessCap, with simulated time and processes, so that minutes of load take milliseconds.
import { vi } from 'vitest'
import { ProcessCap } from '../../../src/supervisor/spawn/process-cap.js'

const TICK_MS = 20
const LOAD_MS = 200
const REQUEST_MS = 100
const STOP_MS = 40

/** As much of an Instance as the cap looks at. While its plugin is busy it always has a request. */
class SimulatedProcess {
  phase = 'starting'
  holdsObjects = false
  hasJobs = false
  since = performance.now()
  usedAt = this.since
  keepsObjects = true

  constructor(plugin) {
    this.plugin = plugin
  }

  get stopping() {
    return this.phase === 'stopping' || this.phase === 'abandoned'
  }

  get servesObjects() {
    return this.keepsObjects && !this.stopping
  }

  get unneeded() {
    return this.phase === 'ready' && this.plugin.wanted === 0 && !this.holdsObjects
  }

  exchanges() {
    const { wanted, streams } = this.plugin
    return wanted > 0 ? [{ enteredAt: streams ? this.since : this.usedAt, inflow: streams ? {} : undefined }] : []
  }

  stoppingMs(now) {
    return this.phase === 'stopping' ? now - this.since : 0
  }

  drain(_streamsMs, keepsObjects = false) {
    this.keepsObjects &&= keepsObjects
    if (this.phase === 'starting') this.abandon()
    else if (this.phase === 'ready') this.enter('draining')
  }

  abandon() {
    this.enter('abandoned')
  }

  enter(phase) {
    this.phase = phase
    this.since = performance.now()
    if (phase === 'ready') this.loadedAt = this.since
  }

  /** False once it has exited. */
  tick(now) {
    const { plugin } = this
    const ms = now - this.since
    if (this.phase === 'starting' && ms >= plugin.loadMs) this.enter('ready')
    else if (this.phase === 'draining' && ms >= plugin.requestMs) this.enter('stopping')
    if (this.phase === 'ready' && plugin.wanted > 0) {
      this.usedAt = now
      plugin.longestWaitMs = Math.max(plugin.longestWaitMs, now - plugin.servedAt)
      plugin.servedAt = now
      if (plugin.claim.purpose !== 'requests') this.abandon()
    }
    return !(this.stopping && now - this.since >= STOP_MS)
  }
}

export function simulateHost(max, quotas) {
  let now = 0
  vi.stubGlobal('performance', { now: () => now })
  const cap = new ProcessCap(max, { add() {}, delete() {} }, { warn() {} }, (tenant) => quotas[tenant])
  const plugins = []

  function ask(plugin, forMin = false) {
    const place = cap.ask(plugin.claim, forMin)
    place.granted.catch((error) => error && plugin.refusals.push(error))
    plugin.places.push(place)
    return place
  }

  function tick() {
    now += TICK_MS
    for (const plugin of plugins) {
      for (const place of plugin.places) {
        if (place.stage === 'held' || place.stage === 'extra') place.instance ??= new SimulatedProcess(plugin)
        if (place.instance?.tick(now) === false) cap.leave(place)
        if (plugin.wanted === 0 && !place.forMin) cap.withdraw(place, undefined)
      }
      plugin.places = plugin.places.filter(({ stage }) => stage !== 'left')
      const open = plugin.places.filter((place) => place.open)
      if (open.filter(({ forMin }) => forMin).length < plugin.min && cap.mayKeep(plugin.claim)) ask(plugin, true)
      else if (open.length < plugin.wanted) ask(plugin)
    }
    cap.check(now)
  }

  return {
    cap,
    plugins,
    /** `wanted` is how many processes its requests would fill. A trial load or an eval is repeated, that many at once. */
    add(tenant, { purpose = 'requests', ...settings } = {}) {
      const name = `plugin-${plugins.length}`
      const plugin = {
        claim: { plugin: name, tenant, version: name, purpose, singleUse: false },
        ...{ wanted: 1, min: 0, loadMs: LOAD_MS, requestMs: REQUEST_MS, streams: false, ...settings },
        ...{ places: [], refusals: [], servedAt: now, longestWaitMs: 0 },
      }
      plugins.push(plugin)
      return plugin
    },
    run(ms, afterTick) {
      for (const end = now + ms; now < end; ) {
        tick()
        afterTick?.()
      }
    },
    /** The longest that a busy plugin has been without a process. */
    longestWaitMs: (some) => Math.max(...some.flatMap((plugin) => [plugin.longestWaitMs, now - plugin.servedAt])),
    /** The places in which a process may run. Without `tenant`, everybody's. */
    granted: (tenant) =>
      plugins
        .flatMap(({ places }) => places)
        .filter(({ stage }) => stage === 'held' || stage === 'extra')
        .filter(({ claim }) => tenant === undefined || claim.tenant === tenant),
  }
}
