// A host for a whole test file. Call one of these at the top of the file; the object is filled before its first test.
import { beforeAll, inject, test } from 'vitest'
import { startHost } from './host.js'

// biome-ignore lint/correctness/noEmptyPattern: vitest reads what a fixture depends on from this pattern
const worker = test.extend('shared', { scope: 'worker' }, async ({}, { onCleanup }) => {
  const host = await start()
  onCleanup(host.close)
  return host
})

/**
 * The host that the files of one worker use in turn. A file finds it with nothing stored but usage. One that needs
 * options, closes its host, or counts usage or the host's processes or files takes `useOwnHost`.
 */
export function useSharedHost() {
  const host = {}
  worker.beforeAll(({ shared }) => {
    const { close: _, ...members } = shared
    Object.assign(host, members)
    return () => empty(shared)
  })
  return host
}

/** It has no warm pool unless `options` ask for one: those processes would mostly go unused. */
export function useOwnHost(options) {
  const host = {}
  beforeAll(async () => {
    Object.assign(host, await start({ pool: 0, ...options }))
    return host.close
  })
  return host
}

function start(options) {
  return startHost({ sandbox: inject('sandbox'), fastLane: inject('fastLane'), ...options })
}

async function empty(host) {
  for (const [kind, key] of [
    ['tenants', 'id'],
    ['plugins', 'name'],
    ['tokens', 'id'],
    ['hooks', 'name'],
    ['functions', 'name'],
    ['webhooks', 'id'],
  ]) {
    const { items } = (await host.api('GET', `/v1/${kind}?limit=1000`)).body
    const answers = await Promise.all(items.map((item) => host.api('DELETE', `/v1/${kind}/${item[key]}`)))
    const refused = answers.find(({ status }) => status !== 204)
    if (refused) throw new Error(`The shared host was not emptied: ${JSON.stringify(refused.body)}`)
  }
}
