import { setTimeout } from 'node:timers/promises'
import { HONEST } from './honest-plugins.js'
import { descendantsOf, descriptorCount } from './processes.js'

/** A pid can come round again, though not this soon. */
const SAME_PROCESS_MS = 30_000

/** Gives the kill events. */
export async function checkEvents(world, tally) {
  const events = await all(world.host, '/v1/events')
  const kills = events.filter(({ type }) => type === 'kill')
  const ids = new Set(events.map(({ id }) => id))
  const seenAt = new Map()
  for (const id of tally.eventIds)
    if (!ids.has(id)) world.violate('events', `${id} was given to a caller, and is not stored`)
  for (const { pid, at, reason } of kills) {
    // A process lives on for a while after a timeout, and may then be killed for something else.
    const key = reason === 'timeout' ? `${pid} (timeout)` : pid
    if (pid && Math.abs(seenAt.get(key) - Date.parse(at)) < SAME_PROCESS_MS)
      world.violate('events', `two for process ${key}`)
    seenAt.set(key, Date.parse(at))
  }
  for (const pid of tally.victims) if (!seenAt.has(pid)) world.violate('events', `none for process ${pid}`)
  for (const { plugin, pid, reason, message } of kills) {
    if (plugin in HONEST || (plugin === 'healthy' && !tally.signalled.has(pid)))
      world.violate('honest plugin killed', `${plugin}, ${reason}: ${message}`)
  }
  return kills
}

/** Call when no job can be running. Only a SIGKILL of its host excuses a job that has neither finished nor been cut. */
export async function checkJobs(world, tally) {
  const { body } = await world.host.api('POST', '/v1/plugins/jobs/call/finished')
  if (body.result === undefined) throw new Error(`Cannot read the finished jobs: ${body.detail}`)
  const finished = new Set(body.result)
  const unfinished = tally.jobs.filter(({ id }) => !finished.has(id))
  const lost = unfinished.filter(({ host }) => host.doomed !== 'SIGKILL').map(({ id }) => id)
  const cuts = await all(world.host, '/v1/events', { plugin: 'jobs', type: 'cut' })
  // An event names its oldest request, and only counts the others.
  const unnamed = lost.filter((id) => !cuts.some(({ request }) => request?.path.split('/').includes(id)))
  const counted = cuts.reduce((sum, { suppressed = 0 }) => sum + suppressed, 0)
  if (unnamed.length > counted) world.violate('lost work', `events count ${counted} of ${unnamed.join(', ')}`)
  return { finished: tally.jobs.length - unfinished.length, cut: lost.length, killed: unfinished.length - lost.length }
}

export async function checkVersions(world, tally) {
  const stored = (await all(world.host, '/v1/plugins/healthy/versions')).map(({ version }) => version)
  for (const version of tally.versions) if (!stored.includes(version)) world.violate('lost upload', version)
}

/** Gives how many POSTs ran. */
export async function checkPosts(world, names) {
  let ran = 0
  for (const name of names) {
    await world.host.api('POST', `/v1/plugins/${name}/start`)
    const { body } = await world.host.api('POST', `/v1/plugins/${name}/call/runs`)
    if (body.result === undefined) throw new Error(`Cannot read the runs of ${name}: ${body.detail}`)
    ran += body.result.posts
    for (const id of body.result.repeated) world.violate('POST run twice', `${name}/${id}`)
  }
  return ran
}

/** With the load over and the plugins stopped, counts the descriptors of the host. */
export async function descriptorsAtRest(world, names) {
  const { host } = world
  for (const name of names) await host.api('POST', `/v1/plugins/${name}/stop`)
  // Time for the pool to fill, and for this script's own idle connections to close.
  await setTimeout(5000)
  const family = descendantsOf(host.child.pid)
  for (const { pid } of family.filter(({ zombie }) => zombie)) world.violate('zombie', `process ${pid}`)
  const { running } = (await host.api('GET', '/v1/host')).body.processes
  if (running > 0) world.violate('orphan', `${running} processes run with every plugin stopped`)
  const count = descriptorCount(host.child.pid)
  for (const name of names) await host.api('POST', `/v1/plugins/${name}/start`)
  return count
}

export async function all(host, path, filter) {
  const items = []
  for (let cursor = ''; cursor !== null; ) {
    const query = new URLSearchParams({ ...filter, limit: 1000, ...(cursor && { cursor }) })
    const { body } = await host.api('GET', `${path}?${query}`)
    items.push(...body.items)
    cursor = body.next
  }
  return items
}
