import { ENV_KEY } from './names.js'

export const MAX_ENV_KEYS = 256
export const MAX_ENV_BYTES = 128 * 1024

/** Says what is wrong with a set of environment variables, or gives undefined. */
export function findEnvFault(env: Record<string, string>): string | undefined {
  const entries = Object.entries(env)
  if (entries.length > MAX_ENV_KEYS) return `has ${entries.length} keys; the most allowed is ${MAX_ENV_KEYS}`
  let bytes = 0
  for (const [key, value] of entries) {
    if (!ENV_KEY.test(key) || key === '__proto__') {
      return `has the key ${JSON.stringify(key.slice(0, 140))}; use letters, digits and _, and do not start with a digit`
    }
    if (value.includes('\0')) return `has a NUL character in ${key}; encode binary values, as base64 for example`
    bytes += new TextEncoder().encode(JSON.stringify([key, value])).length
  }
  return bytes > MAX_ENV_BYTES ? `takes ${bytes} bytes; the most allowed is ${MAX_ENV_BYTES}` : undefined
}
