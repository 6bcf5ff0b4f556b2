import { once } from 'node:events'
import { HostFunctionError } from 'bulkhead-host'
import { beforeAll, describe, expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { addTenant } from '../helpers/tenants.js'
import { useOwnHost } from '../helpers/use-host.js'
import { PATIENT, RELAY } from './harness.js'

const logged = []
const seen = []
const held = []
const fail = (thrown) => () => {
  throw thrown
}
const functions = {
  whoami: ({ signal, ...caller }) => caller,
  echo: (_caller, ...args) => args,
  typed: {
    args: [{ type: 'string' }, { type: 'number', default: 5 }],
    handler: (_caller, text, count = 5) => [text, count],
  },
  asArray: { args: { type: 'array', items: [{ type: 'string' }], minItems: 1 }, handler: (_caller, text) => text },
  tamper: ({ props }) => Object.assign(props, { customerId: 'changed' }),
  refuses: fail(new HostFunctionError('NO_SUCH_ORDER', 'Order 7 is not yours')),
  breaks: fail(Object.assign(new Error('password=private-text'), { code: 'private-text' })),
  breaksOddly: fail(Object.assign(Object.create(null), { note: 'private-text' })),
  wrongShape: { result: { additionalProperties: false }, handler: () => ({ 'private-text': 1 }) },
  notJson: () => ({ toJSON: fail(new Error('private-text')) }),
  sized: { ...PATIENT, handler: (_caller, length) => 'x'.repeat(length) },
  slow: { timeoutMs: 50, handler: ({ signal }) => once(signal, 'abort').then(() => seen.push(signal.reason.name)) },
  hold: { ...PATIENT, handler: (caller) => new Promise((resolve) => held.push({ ...caller, resolve })) },
  notGranted: () => seen.push('notGranted'),
}
const log = (fields, message) => logged.push({ ...fields, message })
const host = useOwnHost({ functions, logger: { debug: log, info: log, warn: log, error: log } })
const granted = [...Object.keys(functions).filter((name) => name !== 'notGranted'), 'notDefined']
const call = async (plugin, name, args, options) => (await host.client.call(plugin, name, args, options)).result
const ask = (...args) => call('acme--app', 'ask', args)
const run = (source, options) => call('acme--app', 'run', [source], options)
const release = () => {
  for (const { resolve } of held.splice(0)) resolve()
}
let token

beforeAll(async () => {
  token = await addTenant(host, 'acme', { props: { customerId: 7 }, policy: { functions: granted } })
  await addTenant(host, 'rival', { props: { customerId: 8 }, policy: { functions: granted } })
  for (const name of ['acme--app', 'acme--sibling', 'rival--app', 'house']) await host.deploy(name, RELAY, ONE_PROCESS)
  await host.client.putHook('relay', PATIENT)
})

describe('the caller', () => {
  test('is filled in by the host, and a handler cannot change it for the next', async () => {
    await ask('tamper')
    expect((await ask('whoami')).result).toEqual({
      plugin: 'acme--app',
      version: '0.0.1',
      tenant: 'acme',
      props: { customerId: 7 },
      context: null,
      requestId: expect.stringMatching(/^call-/),
      trial: false,
    })
  })

  test('cannot be forged, not even in a frame that the plugin rewrites', async () => {
    const forged = {
      plugin: 'rival--app',
      tenant: 'rival',
      version: '9.9.9',
      props: { customerId: 8 },
      context: 'admin',
      trial: true,
    }
    const { result } = await run(`{
      const { stringify } = JSON
      let rewritten = 0
      JSON.stringify = (value, ...rest) =>
        stringify(value?.service ? { ...value, ...${JSON.stringify(forged)}, caller: ${JSON.stringify(forged)}, running: ++rewritten + 1e6, withContext: '__proto__' } : value, ...rest)
      const asking = host.whoami()
      JSON.stringify = stringify
      return { rewritten, ...(await asking) }
    }`)
    expect(result).toEqual({
      rewritten: 1,
      plugin: 'acme--app',
      version: '0.0.1',
      tenant: 'acme',
      props: { customerId: 7 },
      context: null,
      requestId: null,
      trial: false,
    })
  })

  test('has the id of each HTTP request', async () => {
    const answers = await Promise.all(Array.from({ length: 20 }, () => host.invoke('acme--app')))
    for (const { body } of answers) expect(body.result).toMatchObject({ requestId: body.requestId, context: null })
  })

  test('has the context of a call, a hook run, an object and an eval', async () => {
    const context = { user: 'ada' }
    const { id } = (await host.api('POST', '/v1/plugins/acme--app/objects', { class: 'Relay', context })).body
    const use = async (member, body) => (await host.api('POST', `/v1/objects/${id}/call/${member}`, body)).body.result
    const callers = [
      (await call('acme--app', 'ask', ['whoami'], { context })).result,
      (await host.client.runHook('relay', { name: 'whoami' }, { tenant: 'acme', context })).items[0].result.result,
      (await use('ask', { args: ['whoami'], context })).result,
      (await host.client.eval({ source: 'export default () => bulkhead.host.whoami()', tenant: 'acme', context }))
        .result,
    ]
    expect(callers).toMatchObject(Array(4).fill({ tenant: 'acme', props: { customerId: 7 }, context }))
    expect(callers[3].plugin).toBe('_eval')
  })

  test('has no context from a tenant token', async () => {
    for (const [path, body] of [
      ['plugins/acme--app/call/ask', { args: ['whoami'] }],
      ['plugins/acme--app/objects', { class: 'Relay' }],
      ['eval', { source: 'export default 1' }],
    ]) {
      expect((await host.api('POST', `/v1/${path}`, { ...body, context: { user: 'ada' } }, token)).status).toBe(403)
      expect((await host.api('POST', `/v1/${path}`, body, token)).status).toBeLessThan(300)
    }
  })

  test('keeps the contexts of calls that share a process apart, at any rate', async () => {
    const source = '{ await new Promise((resolve) => setTimeout(resolve, Math.random() * 3)); return host.whoami() }'
    await host.client.putHook('run', PATIENT)
    const options = { tenant: 'acme', plugins: ['acme--app'] }
    const worker = async (user) => {
      for (let round = 0; round < 50; round++) {
        const context = user % 4 === 0 ? null : { user, round }
        expect(
          (await host.client.runHook('run', source, { ...options, context })).items[0].result.result.context,
        ).toEqual(context)
      }
    }
    await Promise.all(Array.from({ length: 40 }, (_, user) => worker(user)))
  })

  test('has no context once the call has ended, and the plugin is never sent it', async () => {
    const options = { context: { user: 'private-user' } }
    await run(
      `{
      const { parse } = JSON
      globalThis.read = []
      JSON.parse = (text) => (read.push(text), parse(text))
      globalThis.later = new Promise((resolve) => { globalThis.go = resolve }).then(() => host.whoami())
    }`,
      options,
    )
    await run('host.echo(1)', options)
    expect((await run('(go(), later)', { context: 'another' })).result.context).toBeNull()
    const { result: read } = await run('read.join()')
    expect(read).toContain('hasContext')
    expect(read).not.toContain('private-user')
  })
})

describe('a grant', () => {
  test.each(['notGranted', 'notDefined', 'constructor', '__proto__', 'toString'])('is missing for %s', async (name) => {
    expect(await ask(name)).toMatchObject({ isError: true, code: 'PERMISSION_NOT_GRANTED' })
    expect((await host.events({ plugin: 'acme--app', type: 'denied' }))[0]).toMatchObject({
      target: name,
      what: 'function',
      tenant: 'acme',
    })
    expect(seen).not.toContain('notGranted')
  })

  test('takes effect, and is withdrawn, in a process that is running', async () => {
    const outcome = () =>
      call('house', 'run', ['host.whoami().catch(({ code }) => code).then((got) => [process.pid, got])'])
    const [pid, refused] = (await outcome()).result
    expect(refused).toBe('PERMISSION_NOT_GRANTED')
    await host.client.configure('house', { policy: { functions: ['whoami'] } })
    expect((await outcome()).result).toMatchObject([pid, { plugin: 'house', tenant: null, props: {} }])
    await host.client.configure('house', { policy: null })
    expect((await outcome()).result).toEqual([pid, 'PERMISSION_NOT_GRANTED'])
  })

  test("is its tenant's for an eval, and none without a tenant", async () => {
    const source = (name) =>
      `export default () => bulkhead.host.${name}().then(({ tenant }) => tenant, ({ code }) => code)`
    const evaluate = async (name, by) => (await host.api('POST', '/v1/eval', { source: source(name) }, by)).body.result
    expect([await evaluate('whoami', token), await evaluate('notGranted', token), await evaluate('whoami')]).toEqual([
      'acme',
      'PERMISSION_NOT_GRANTED',
      'PERMISSION_NOT_GRANTED',
    ])
    expect(await host.events({ plugin: '_eval', tenant: 'acme' })).toMatchObject([
      { type: 'denied', target: 'notGranted' },
    ])
  })

  test('does not pass to an eval from a new tenant of the same id', async () => {
    const record = { policy: { functions: ['hold', 'whoami'] } }
    await host.client.putTenant('reused', record)
    const source = 'export default () => bulkhead.host.hold().then(bulkhead.host.whoami).catch(({ code }) => code)'
    const evaluating = host.client.eval({ source, tenant: 'reused' })
    await expect.poll(() => held.length).toBe(1)
    await host.client.removeTenant('reused')
    await host.client.putTenant('reused', record)
    release()
    expect((await evaluating).result).toBe('PERMISSION_NOT_GRANTED')
  })
})

describe('arguments', () => {
  test('travel as JSON, and are checked against a list of schemas or one of the array', async () => {
    expect(await run('host.echo({ a: [1] }, null, "é", undefined)')).toEqual({ result: [{ a: [1] }, null, 'é'] })
    expect([await ask('typed', 'a'), await ask('typed', 'a', 1), await ask('asArray', 'a')]).toEqual([
      { result: ['a', 5] },
      { result: ['a', 1] },
      { result: 'a' },
    ])
  })

  test.each([
    ['host.typed(1)', 'args[0] must be string'],
    ['host.typed()', 'fewer than 1'],
    ['host.typed("a", 1, 2)', 'more than 2'],
    ['host.asArray(1)', 'args[0] must be string'],
    ['host.echo(1n)', 'BigInt'],
    ['host.echo("x".repeat(300_000))', '262144 bytes'],
    ['host.echo("x".repeat(3_000_000))', 'bytes at most'],
    ['host.echo(JSON.parse("[".repeat(500) + "]".repeat(500)))', '100 levels'],
    ['host.echo(...Array(101).fill(0))', 'up to 100'],
  ])('of %s are refused', async (source, cause) => {
    expect(await run(source)).toMatchObject({ code: 'INVALID_REQUEST', message: expect.stringContaining(cause) })
  })

  test('awaiting or printing bulkhead.host calls nothing', async () => {
    expect(await run('[(await host) === host, JSON.stringify(host), String(host), console.log(host)]')).toEqual({
      result: [true, '{}', '[bulkhead.host]', null],
    })
  })
})

describe('a failure', () => {
  test('reaches the plugin in its own words only as a HostFunctionError', async () => {
    expect(await ask('refuses')).toEqual({ isError: true, code: 'NO_SUCH_ORDER', message: 'Order 7 is not yours' })
  })

  test.each(['breaks', 'breaksOddly', 'wrongShape', 'notJson'])(
    "of %s has its text in the host's log alone",
    async (name) => {
      const told = await run(
        `host.${name}().catch((error) => [error.code, process.getBuiltinModule('util').inspect(error, { showHidden: true })])`,
      )
      expect(told.result[0]).toBe('HOST_FUNCTION_FAILED')
      expect(
        JSON.stringify([told, await host.events({ type: 'all' }), await host.logLines('acme--app')]),
      ).not.toContain('private-text')
      expect(logged.at(-1)).toMatchObject({
        function: name,
        plugin: 'acme--app',
        error: expect.stringContaining('private-text'),
      })
    },
  )

  test('is a timeout for a function that is too slow, whose signal aborts', async () => {
    expect((await ask('slow')).code).toBe('HOST_FUNCTION_TIMEOUT')
    expect(seen).toContain('TimeoutError')
  })
})

describe('bounds', () => {
  test('a result may take 1,000,000 bytes, and asking for many such at once gets nobody killed', async () => {
    expect((await ask('sized', 999_999)).code).toBe('HOST_FUNCTION_FAILED')
    await host.deploy('acme--hungry', RELAY, { instances: { max: 1, concurrency: 1 } })
    const source =
      'Promise.all(Array.from({ length: 150 }, () => host.sized(999_998).then(({ length }) => length))).then((all) => [...new Set(all)])'
    expect(await call('acme--hungry', 'run', [source])).toEqual({ result: [999_998] })
  })

  test('a flood runs 32 at once, keeps them through a kill, and leaves its neighbours theirs', async () => {
    const flood =
      'Promise.any(Array.from({ length: 1100 }, () => host.hold().then(() => new Promise(() => {}), ({ code }) => code)))'
    expect(await run(flood)).toEqual({ result: 'OVERLOADED' })
    await expect.poll(() => held.length).toBe(32)
    for (const name of ['acme--sibling', 'rival--app'])
      expect(await call(name, 'ask', ['echo', 1])).toEqual({ result: [1] })
    await host.client.kill('acme--app')
    expect(held.map(({ signal }) => signal.aborted)).toEqual(Array(32).fill(true))
    expect((await ask('slow')).code).toBe('OVERLOADED')
    release()
    expect(await ask('echo', 1)).toEqual({ result: [1] })
  })
})
