// Recognises exports that were written for another host. Nothing here changes how a plugin is served.
import type { ForeignShape, ForeignShapeCode, NoHandlerCode } from '../../contract/loading/foreign-shapes.js'
import type { Warning } from '../../contract/status.js'
import type { LoadOrder } from '../../protocol/messages.js'
import { type Export, MAX_NAME_LENGTH } from '../calls/exports.js'
import { listeningServer } from '../node/listen.js'
import { isWorking, pause } from './idle.js'
import { isClass, isPlain, method, type Namespace } from './members.js'
import { mentionsListen } from './mentions-listen.js'
import { defaultExport, type Shape } from './shapes.js'
import { type AnyFunction, signatureOf } from './signature.js'

type Finding = `${ForeignShape} ${string}`

const TRIGGERS = ['scheduled', 'queue', 'email', 'tail']

export async function noHandlerError(namespace: Namespace): Promise<Error> {
  const { main } = await defaultExport(namespace)
  const finding = triggersOf(main) ?? membersOf(main)
  const code: NoHandlerCode = 'ERR_BULKHEAD_NO_HANDLER'
  const message = 'The entry file exports no handler or function, and starts no HTTP server.'
  return Object.assign(new Error(message), { code, stack: undefined, cause: finding })
}

export async function shapeWarnings(
  namespace: Namespace,
  exports: Map<string, Export>,
  { handler }: Shape,
  order: LoadOrder,
): Promise<Warning[]> {
  const code: ForeignShapeCode = 'FOREIGN_SHAPE'
  try {
    const { main } = await defaultExport(namespace)
    const findings = [triggersOf(main, exports)]
    if (handler === undefined) {
      const finding = namedExportsOf(exports) ?? (findings[0] ? undefined : membersOf(main, exports))
      if (finding && !(await listensLater(order))) findings.push(finding)
    } else if (order.handler === 'auto' && !listeningServer()) findings.push(defaultFunctionOf(main, namespace))
    return findings.flatMap((message) => (message === undefined ? [] : [{ code, message }]))
  } catch {
    // A getter that throws must not fail a plugin that has loaded.
    return []
  }
}

/** As code that is meant for two hosts may. */
async function listensLater({ entry = '' }: LoadOrder): Promise<boolean> {
  if (!mentionsListen(entry)) return false
  await pause()
  return listeningServer() !== undefined || isWorking()
}

/** Without `fetch`, an object with a `queue` or an `email` is more likely a library of functions. */
function triggersOf(main: unknown, exports?: Map<string, Export>): Finding | undefined {
  if (!isPlain(main)) return undefined
  const names = TRIGGERS.filter(
    (name) => method(main, name) && !exports?.has(name) && (name === 'scheduled' || method(main, 'fetch')),
  )
  return names.length > 0 ? `triggers ${names.join(' ')}` : undefined
}

function membersOf(main: unknown, exports?: Map<string, Export>): Finding | undefined {
  const isFunction = (name: string): boolean =>
    name.length <= MAX_NAME_LENGTH &&
    name !== 'start' &&
    name !== 'stop' &&
    !exports?.has(name) &&
    method(main, name) !== undefined
  const names = isPlain(main) ? Object.keys(main).filter(isFunction) : []
  return names.length > 0 ? `default-object ${names.slice(0, 5).join(' ')}` : undefined
}

function namedExportsOf(exports: Map<string, Export>): Finding | undefined {
  const functions = [...exports.values()].filter(({ kind }) => kind === 'function')
  for (const { name, value } of functions) {
    const { first, second, source } = signatureOf(value)
    if (/^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS)$/.test(name)) return `methods ${name}`
    if (/^onRequest(Get|Head|Post|Put|Patch|Delete|Options)?$/.test(name)) return `pages ${name}`
    if (/^_*req(uest)?$/.test(first) && /^_*res(ponse)?$/.test(second)) return `named-listener ${name}`
    if (first === 'context' && /^_*req/.test(second)) return `azure ${name}`
    if (!/^(lambda_?)?handler$/i.test(name) && !(first === 'event' && /\bstatusCode\b/.test(source))) continue
    if (/^_*req/.test(first) && /\bResponse\b/.test(source)) return `named-fetch ${name}`
    // A wrapper's parameters say nothing, but `handler(order)` is a function like any other.
    if (/^_*(|e|ev|evt|event\d*|\{|\w)$/.test(first) || /\bstatusCode\b/.test(source)) return `lambda ${name}`
  }
  return undefined
}

function defaultFunctionOf(main: unknown, namespace: Namespace): Finding | undefined {
  const isApp = ['handle', 'fetch'].some((name) => method(main, name)) || namespace.app || namespace.server
  if (typeof main !== 'function' || isClass(main) || isApp) return undefined
  const { first, second, source } = signatureOf(main as AnyFunction)
  const calls = (object: string, names: string): boolean =>
    /^\w+$/.test(object) && new RegExp(`\\b${object}\\s*\\.(${names})\\(`).test(source)
  const addsRoutes = /^(app|instance|server)$/.test(first) && calls(first, 'register|route|get|post|addHook')
  // The symbol is the mark of fastify-plugin.
  if (Symbol.for('skip-override') in main || first === 'fastify' || addsRoutes) return 'fastify-plugin default'
  if (/^(context|ctx)$/.test(first) && /^_*req/.test(second)) return 'azure default'
  if (/^_*event$/.test(first) && /\bstatusCode\s*:/.test(source) && !/\bResponse\b/.test(source))
    return 'lambda default'

  const needsHelpers = /^_*res/.test(second) && calls(second, 'status|json|send|redirect')
  const mayAddThem =
    needsHelpers &&
    new RegExp(`\\b${second}\\.(status|json|send)\\s*=|(assign|PrototypeOf)\\(${second}\\b`).test(source)
  return needsHelpers && !mayAddThem ? 'response-helpers default' : undefined
}
