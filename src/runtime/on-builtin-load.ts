const waiting = new Map<unknown, () => void>()

/**
 * Runs `patch` once, when Node first loads one of its modules `names`, so that the many processes that never use them
 * need not load them. Node 20 has no hook for the import of a built-in module. But Node appends each one to
 * `process.moduleLoadList` once it has run, before anyone gets its exports, and an append to an array consults the
 * array's prototype.
 */
export function onBuiltinLoad(names: string[], patch: () => void): void {
  const { moduleLoadList: loaded } = process as { moduleLoadList?: unknown }
  const entries = names.map((name) => `NativeModule ${name}`)
  if (!Array.isArray(loaded) || entries.some((entry) => loaded.includes(entry))) {
    patch()
    return
  }
  if (waiting.size === 0) Object.setPrototypeOf(loaded, new Proxy(Object.create(Array.prototype), { set }))
  const run = (): void => {
    for (const entry of entries) waiting.delete(entry)
    if (waiting.size === 0) Object.setPrototypeOf(loaded, Array.prototype)
    patch()
  }
  for (const entry of entries) waiting.set(entry, run)
}

function set(target: object, key: PropertyKey, value: unknown, receiver: unknown): boolean {
  waiting.get(value)?.()
  return Reflect.set(target, key, value, receiver)
}
