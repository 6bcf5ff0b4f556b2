import { load } from '../load.js'
import { figure, figures, median, target } from '../report.js'
import { interleave, pluck } from '../rounds.js'
import { settled } from '../servers.js'

const CART = { product: 'Teapot', quantity: 3, total: 7500 }
const CENTS = { type: 'integer', minimum: 0 }
const objectOf = (properties) => ({ type: 'object', required: Object.keys(properties), properties })
const PLAIN = {
  input: objectOf({ product: { type: 'string' }, quantity: CENTS, total: CENTS }),
  output: objectOf({ off: CENTS, code: { type: 'string' } }),
}
/** A schema with a pattern is checked under a time limit, which costs more. */
const WORD = { type: 'string', pattern: '^[A-Za-z]+$' }
const PATTERNS = {
  input: objectOf({ ...PLAIN.input.properties, product: WORD }),
  output: objectOf({ off: CENTS, code: WORD }),
}
const SOURCE = `export const plain = (cart) => ({ off: cart.total / 10, code: 'TEN' })
export const patterns = plain
export const asks = async () => ({ off: await bulkhead.host.off(), code: 'TEN' })`
const RESULT = '"result":{"off":750,"code":"TEN"}'
const RUNS_A_ROUND = 2000

/** Hooks are measured on the working tree alone, against its own calls by name. */
export async function hooks(servers, settings) {
  await overHttp(servers, settings)
  await embedded(servers, settings)
  return []
}

async function overHttp(servers, settings) {
  const host = await servers.bulkhead(settings.builds[0])
  await host.api('PUT', '/v1/tenants/acme', '{}')
  await host.api('PUT', '/v1/hooks/plain', JSON.stringify(PLAIN))
  await host.api('PUT', '/v1/hooks/patterns', JSON.stringify(PATTERNS))
  await host.deploy('acme--discount', SOURCE, { instances: { min: 1 } })
  await settled(host)
  const post = (path, body) => () =>
    load(`${host.adminUrl}/v1/${path}`, ['post', host.adminToken, JSON.stringify(body), RESULT], {
      seconds: Math.ceil(settings.seconds / 2),
    })
  const contenders = {
    'a call by name': post('plugins/acme--discount/call/plain', { args: [CART] }),
    'a hook': post('hooks/plain/run', { input: CART, tenant: 'acme' }),
    'a hook with two patterns': post('hooks/patterns/run', { input: CART, tenant: 'acme' }),
  }
  // The rate drifts by more than the two differ, so there are many rounds, and each is compared within itself.
  const runs = pluck(await interleave(contenders, settings.rounds * 3), 'perSecond')
  figures({ label: 'throughput with one warm plugin', unit: 'requests/s', runs })
  const ratios = (name) => runs[name].map((rate, round) => rate / runs['a call by name'][round])
  const ratio = figure('a hook against a call by name', ratios('a hook'), 'times')
  figure('  with two patterns', ratios('a hook with two patterns'), 'times')
  target('a hook against a call by name', ratio, { atLeast: 0.8 })
  await host.close()
}

/** The plugin's own time is a division, so the whole of a run is taken for what Bulkhead adds. */
async function embedded(servers, { rounds }) {
  const { createHost } = await import('../../../dist/index.js')
  const definitions = { hooks: { plain: PLAIN, patterns: PATTERNS, asks: PLAIN }, functions: { off: () => 750 } }
  const { client, close } = await createHost({
    ...definitions,
    port: 0,
    adminPort: 0,
    data: servers.folder(),
    sandbox: 'kernel',
    pool: 0,
    logLevel: 'silent',
  })
  try {
    await client.putTenant('acme', { policy: { functions: ['off'] } })
    await client.upload('acme--discount', SOURCE)
    const timed = (hook) => async () => {
      const times = []
      while (times.length < RUNS_A_ROUND) {
        const startedAt = performance.now()
        const answer = await client.runHook(hook, CART, { tenant: 'acme' })
        times.push(performance.now() - startedAt)
        if (!JSON.stringify(answer).includes(RESULT)) throw new Error(`runHook gave ${JSON.stringify(answer)}`)
      }
      return median(times)
    }
    // One after the other, since a process that has called a function follows its requests more closely.
    const medians = async (hook) => (await interleave({ [hook]: timed(hook) }, rounds, 1))[hook]
    const plain = figure('an embedded runHook, median', await medians('plain'), 'ms')
    figure('  with two patterns', await medians('patterns'), 'ms')
    figure('  with a call of a host function', await medians('asks'), 'ms')
    target('an embedded runHook, in ms', plain, { atMost: 1 })
  } finally {
    await close()
  }
}
