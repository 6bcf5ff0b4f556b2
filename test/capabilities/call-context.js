import { PassThrough } from 'node:stream'
import { onTestFinished } from 'vitest'
import { DEFAULT_LIMITS } from '../../src/contract/manifest.js'

/** What the supervisor gives a service, for a process of its own with the grants `net`. */
export function callContext(net, more) {
  return {
    plugin: 'p',
    trust: 'intranet',
    permissions: { net },
    limits: DEFAULT_LIMITS,
    process: {},
    deployment: {},
    signal: new AbortController().signal,
    denied() {},
    notify() {},
    openStream() {
      const stream = new PassThrough()
      onTestFinished(() => stream.destroy())
      return stream
    },
    ...more,
  }
}
