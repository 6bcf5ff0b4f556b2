// The host checks every argument. This only turns values into JSON text and back.
import type { Kv, KvList, KvListOptions } from '../../contract/plugin-api/global.js'
import { Losses } from '../json-loss.js'
import { callHost, codedError } from './call-host.js'

export const kv: Kv = Object.freeze<Kv>({
  async get<T>(key: string) {
    const text = await send<string | undefined>(() => ({ op: 'get', key }))
    return text === undefined ? undefined : (JSON.parse(text) as T)
  },
  async put(key, value, options) {
    const losses = new Losses()
    await send(() => ({ op: 'put', key, value: losses.stringify(value), ttlMs: ttlOf(options) }))
    losses.warn(() => `kv.put(${JSON.stringify(key)})`)
  },
  delete: (key) => send(() => ({ op: 'delete', key })),
  async list<T>(options?: KvListOptions) {
    const { items, next } = await send<KvList<string>>(() => {
      const { prefix, limit, cursor } = optionsOf(options)
      return { op: 'list', prefix, limit, cursor }
    })
    return { items: items.map(({ key, value }) => ({ key, value: JSON.parse(value) as T })), next }
  },
  increment: (key, by = 1, options = undefined) => send(() => ({ op: 'increment', key, by, ttlMs: ttlOf(options) })),
})

/** Every failure is a rejection with a kv code, made after the `await` so that its stack names the caller. */
async function send<T>(fields: () => object): Promise<T> {
  try {
    return await callHost<T>({ service: 'kv', ...fields() })
  } catch (error) {
    const { code, message } = (error ?? {}) as NodeJS.ErrnoException
    if (code === 'EMSGSIZE') throw codedError('KV_TOO_LARGE', 'A key may take 512 bytes at most, and a value 262144')
    throw code ? codedError(code, message) : codedError('KV_INVALID', `JSON cannot hold this argument: ${message}`)
  }
}

function ttlOf(options: { ttlMs?: number } | undefined): number | undefined {
  return optionsOf(options).ttlMs
}

function optionsOf<T extends object>(options: T | undefined): Partial<T> {
  if (options === undefined || typeof options === 'object') return options ?? {}
  throw codedError('KV_INVALID', 'The options must be an object')
}
