import type { CallOrder, SentCallOrder } from '../../protocol/messages.js'
import { withContextOf } from '../host-calls/functions.js'
import { privateConcat } from '../private-buffers.js'
import { runInOwnContext } from '../requests/async-context.js'
import type { Exchange, Handler } from '../requests/exchange.js'
import { runAs } from '../requests/marker.js'
import type { Export } from './exports.js'
import { disposeObject, holdObject, useObject } from './objects.js'
import { encodeResult, Refusal } from './result.js'
import { loadSnippet } from './snippet.js'

/** A call is answered like a request: 200 with the result as JSON, or a refusal's status with its detail as JSON. */
export function callHandler(exports: Map<string, Export>): Handler {
  const serve = async (exchange: Exchange): Promise<void> => {
    const chunks: Buffer[] = []
    for (let chunk = await exchange.read(); chunk; chunk = await exchange.read()) chunks.push(chunk)
    const order = decodeOrder(privateConcat(chunks))
    let result: unknown
    // Before Node 24, the code after an `await` may run on a resource that all calls share.
    runAs(exchange.id, () =>
      runInOwnContext(() => {
        const work = (): unknown => perform(order, exports)
        result = order.hasContext ? withContextOf(exchange.id, work) : work()
      }),
    )
    exchange.reply('200', encodeResult(await result, 'name' in order ? order.name : order.op))
  }
  return (exchange) =>
    void serve(exchange).catch((error: unknown) => {
      if (error instanceof Refusal) exchange.reply(String(error.status), JSON.stringify(error.message))
      else exchange.fail(error)
    })
}

function decodeOrder(bytes: Buffer): SentCallOrder {
  const order: SentCallOrder = JSON.parse(bytes.toString())
  if ('args' in order) for (const index of order.undefinedArgs ?? []) order.args[index] = undefined
  return order
}

function perform(order: CallOrder, exports: Map<string, Export>): unknown {
  switch (order.op) {
    case 'call': {
      const { value, holder, kind } = exported(exports, order.name)
      if (kind === 'class') throw new Refusal(400, `"${order.name}" is a class. Create an object of it instead.`)
      return value.apply(holder, order.args)
    }
    case 'create': {
      const { value } = exported(exports, order.name)
      if (value.prototype === undefined) throw new Refusal(400, `"${order.name}" is not a class. Call it instead.`)
      return holdObject(order.object, Reflect.construct(value, order.args))
    }
    case 'use':
      return useObject(order.object, order.name, order.args)
    case 'dispose':
      return disposeObject(order.object)
    case 'eval':
      return evaluate(order.source, order.name, order.args)
  }
}

function exported(exports: Map<string, Export>, name: string): Export {
  const found = exports.get(name)
  if (found) return found
  const known = [...exports.keys()].slice(0, 20).join(', ') || 'nothing callable'
  throw new Refusal(404, `The plugin has no export ${JSON.stringify(name)}. It exports: ${known}.`)
}

async function evaluate(source: string, name: string, args: unknown[]): Promise<unknown> {
  const namespace = await loadSnippet(source)
  if (!Object.hasOwn(namespace, name)) {
    throw new Refusal(
      400,
      `The source has no export ${JSON.stringify(name)}. Write, for example, "export default () => 1 + 1".`,
    )
  }
  const value = namespace[name]
  return typeof value === 'function' ? value(...args) : value
}
