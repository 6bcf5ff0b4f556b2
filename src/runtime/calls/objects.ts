import { reportThrown } from '../requests/wait-until.js'
import { Refusal } from './result.js'

type Held = Record<string | symbol, unknown>

const objects = new Map<string, Held>()

export function holdObject(id: string, object: object): void {
  objects.set(id, object as Held)
}

/** Calls a method, or reads a property. */
export function useObject(id: string, member: string, args: unknown[]): unknown {
  const object = objects.get(id)
  if (object === undefined) throw new Refusal(410, 'The object has been released. Create another.')
  if (member === 'constructor' || !(member in object) || !isOwnKind(object, member)) {
    throw new Refusal(404, `The object has no method or property ${JSON.stringify(member)}.`)
  }
  const value = object[member]
  if (typeof value === 'function') return value.apply(object, args)
  if (args.length > 0) throw new Refusal(400, `${JSON.stringify(member)} is a property, and takes no arguments.`)
  return value
}

export async function disposeObject(id: string): Promise<void> {
  const object = objects.get(id)
  objects.delete(id)
  try {
    const dispose = object?.[Symbol.asyncDispose] ?? object?.[Symbol.dispose]
    if (typeof dispose === 'function') await dispose.call(object)
  } catch (error) {
    reportThrown(error, 0)
  }
}

export async function disposeAllObjects(): Promise<void> {
  await Promise.all([...objects.keys()].map(disposeObject))
}

/** Not what every object inherits, such as `__proto__` and `__defineGetter__`. */
function isOwnKind(object: object, member: string): boolean {
  for (let link = object; link !== null && link !== Object.prototype; link = Object.getPrototypeOf(link)) {
    if (Object.hasOwn(link, member)) return true
  }
  return false
}
