// Node carries the compiled code of its own modules, and V8 accepts that code only while every V8 flag has its default.
// With our heap limits set, each module would be compiled from source, which doubles the time that it takes to load.
// V8 reads those flags only when it creates a heap or a context, so they go back to their defaults once it has.
import Module from 'node:module'

/** The host's V8 flags, each with what undoes it. */
const UNDONE_BY: [flag: RegExp, opposite: string][] = [
  [/^--max-old-space-size=/, '--max-old-space-size=0'],
  [/^--max-semi-space-size=/, '--max-semi-space-size=0'],
  [/^--expose-gc$/, '--no-expose-gc'],
]

let cleared: string[] = []

export function clearV8Flags(): void {
  const set = flagSetter()
  for (const [pattern, opposite] of UNDONE_BY) {
    const given = process.execArgv.filter((flag) => pattern.test(flag))
    if (given.length > 0) set(opposite)
    cleared.push(...given)
  }
  // Module hooks run in a thread that Node starts by itself.
  Module.register = new Proxy(Module.register, {
    apply(register, self, args): unknown {
      restoreV8Flags()
      return Reflect.apply(register, self, args)
    },
  })
}

/** Call before a thread is started, so that its heap gets the limits too. */
export function restoreV8Flags(): void {
  for (const flag of cleared) process.getBuiltinModule('node:v8').setFlagsFromString(flag)
  cleared = []
}

/** `node:v8` brings a dozen modules with it, which would be compiled from source. Up to Node 22 there is a shorter way. */
function flagSetter(): (flag: string) => void {
  const legacy = process as unknown as { noDeprecation?: boolean; binding(name: 'v8'): typeof import('node:v8') }
  const quiet = Object.hasOwn(process, 'noDeprecation')
  try {
    if (!quiet) legacy.noDeprecation = true
    return legacy.binding('v8').setFlagsFromString
  } catch {
    return process.getBuiltinModule('node:v8').setFlagsFromString
  } finally {
    if (!quiet) delete legacy.noDeprecation
  }
}
