import type { ThrownError } from '../../protocol/messages.js'

const MAX_CAUSES = 4
const FAILED_ALLOCATION = /allocation failed|failed to allocate|out of memory|could not allocate memory/i

/** Describes any thrown value in bounded text, even one whose getters throw. */
export function describeThrown(thrown: unknown, depth = 0): ThrownError {
  try {
    if (typeof thrown !== 'object' || thrown === null) return { name: 'Error', message: cut(thrown, 4096) }
    const { name, message, stack, code, cause } = thrown as Record<string, unknown>
    const text = cut(message ?? JSON.stringify(thrown), 4096)
    const allocates = thrown instanceof RangeError || code === 'ERR_MEMORY_ALLOCATION_FAILED'
    return {
      name: cut(name ?? 'Error', 200),
      message: text,
      stack: typeof stack === 'string' ? cut(stack, 8192) : undefined,
      code: typeof code === 'string' ? cut(code, 200) : undefined,
      cause: cause === undefined || depth === MAX_CAUSES ? undefined : describeThrown(cause, depth + 1),
      outOfMemory: (allocates && FAILED_ALLOCATION.test(text)) || undefined,
    }
  } catch {
    return { name: 'Error', message: 'A value was thrown that cannot be shown as text' }
  }
}

/** Node knows where a module's syntax error is, but adds that to the stack only when `vm` sees it thrown. */
export function rethrowLocated(error: unknown): never {
  const unlocated =
    error instanceof SyntaxError && /^.*\n +at .*\(node:internal\/(modules|vm)\//.test(error.stack ?? '')
  if (unlocated) process.getBuiltinModule('node:vm').runInNewContext('throw error', { error })
  throw error
}

function cut(value: unknown, length: number): string {
  return String(value).slice(0, length)
}
