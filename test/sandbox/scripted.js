// A plugin that runs the body of an async function that a test posts to it. The body sees Node's modules by their names.

const EVALUATE = `
  const { once } = require('node:events')
  const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads')
  const names = ['child_process', 'fs', 'os', 'path', 'stream', 'url', 'util']
  const scope = { ...Object.fromEntries(names.map((name) => [name, require(name)])), require, inWorker, inFork, sh }
  const evaluate = (body) => new (async () => {}).constructor(...Object.keys(scope), body)(...Object.values(scope))
  async function inWorker(body, options) {
    return (await once(new Worker(__filename, { ...options, workerData: body }), 'message'))[0]
  }
  async function inFork(body, options) {
    const child = scope.child_process.fork(__filename, [body], options)
    return (await Promise.race([once(child, 'message'), once(child, 'close')]))[0]
  }
  /** Gives all that the script prints, and its exit code unless that is 0. */
  function sh(script) {
    const { stdout, stderr, status } = scope.child_process.spawnSync('sh', ['-ec', script], { encoding: 'utf8' })
    return stdout + stderr + (status || '')
  }
  if (!isMainThread) evaluate(workerData).then((result) => parentPort.postMessage(result))
  else if (process.send) evaluate(process.argv[2]).then((result) => process.send(result, () => process.exit()))
  module.exports = evaluate`

export const SCRIPTED = {
  'evaluate.cjs': EVALUATE,
  'index.js': `
    import evaluate from './evaluate.cjs'
    const describe = ({ code, message, stack }) => ({ code, message, stack })
    export default { fetch: async (request) => Response.json((await evaluate(await request.text()).catch(describe)) ?? null) }`,
}

/** Gives `run(plugin, body)`, which answers with what the body returns, with its error, or with the host's. */
export function runner(host) {
  return async (plugin, body) => (await host.invoke(plugin, { method: 'POST', body })).body
}
