// Node's own Request and Response. Loading them takes nearly as long as starting Node, and many plugins never need them.

interface Natives {
  Request: typeof Request
  Response: typeof Response
}

/**
 * On Node 20 each global is a getter, which can be kept and called later. Newer versions load the class as soon as
 * anything looks at the global, and there is no other way to it, so they cannot put it off.
 */
export const CAN_DEFER = process.versions.node.startsWith('20.')

const globals = {
  Request: Object.getOwnPropertyDescriptor(globalThis, 'Request'),
  Response: Object.getOwnPropertyDescriptor(globalThis, 'Response'),
}
const listeners: ((natives: Natives) => void)[] = []
let loaded: Natives | undefined

/** Loads them if that has not happened yet. */
export function natives(): Natives {
  if (loaded) return loaded
  const found = { Request: load('Request'), Response: load('Response') }
  // Their loading has called this function too.
  if (loaded) return loaded
  loaded = found
  for (const listener of listeners) listener(loaded)
  return loaded
}

export function nativesIfLoaded(): Natives | undefined {
  return loaded
}

/** Call before anything can call `natives`. */
export function onNativesLoaded(listener: (natives: Natives) => void): void {
  listeners.push(listener)
}

function load<N extends keyof Natives>(name: N): Natives[N] {
  const { get, value } = globals[name] ?? {}
  if (get === undefined) return value
  // Node's getter also writes the class to the global, where a stand-in or the plugin's own class is by now.
  const present = Object.getOwnPropertyDescriptor(globalThis, name)
  const native = get.call(globalThis)
  if (present) Object.defineProperty(globalThis, name, present)
  return native
}
