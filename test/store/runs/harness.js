import { open, tempDir } from '../open.js'
import { blobFile, plugin, version } from '../samples.js'

export const START = Date.parse('2030-01-01T00:10:00Z')
export const WHERE = { version: '1.0.0', node: 'a' }

/** A store whose database tells the time of `clock.now`, and a second node's where there can be one. */
export async function openWithClock() {
  const opened = await open()
  const other = opened.databaseUrl ? await open(tempDir(), opened.databaseUrl) : opened
  const clock = { now: START }
  for (const { database } of [opened, other]) database.backend.now = async () => clock.now
  return { ...opened, clock, peer: other.store }
}

export function deploy(store, name, schedules = [], fields = {}) {
  const blob = blobFile(tempDir(), name)
  const filled = schedules.map((schedule) => ({ timezone: 'UTC', export: 'add', args: [], retries: 0, ...schedule }))
  const number = `1.0.${++deploy.count}`
  const live = { ...version(number, blob), manifest: { apiVersion: 1, schedules: filled } }
  const record = plugin(name, { versions: [live], aliases: { live: { version: number } }, ...fields })
  return store.blobs.holding([blob], () => store.plugins.change(name, () => ({ plugin: record })))
}
deploy.count = 0

export async function addRun(store, name, fields) {
  return (await store.runs.add({ plugin: name, export: 'add', args: [], retries: 0, ...fields })).run
}
