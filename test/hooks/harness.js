/** For a hook whose test is not about time: no crowded machine makes a plugin miss it. */
export const PATIENT = { timeoutMs: 60_000 }

/** Each item's result, or else the code of its error, by plugin. */
export function outcomes({ items }) {
  return items.map(({ plugin, result, error }) => [plugin, error ? error.code : result])
}

/** A plugin that calls whichever host function it is told to, and returns what came of it. */
export const RELAY = `
const settle = (call) => call.then((result) => ({ result }), (error) => ({ ...error, message: error.message, isError: error instanceof Error }))
export const ask = (name, ...args) => settle(bulkhead.host[name](...args))
export const run = (source) => settle(new Function('host', 'return (async () => ' + source + ')()')(bulkhead.host))
export const relay = ({ name, args = [] }) => ask(name, ...args)
export class Relay {
  made = ask('whoami')
  ask = ask
}
export default async (request, env, ctx) => {
  await new Promise(setImmediate)
  return Response.json({ ...(await ask('whoami')), requestId: ctx.requestId })
}`
