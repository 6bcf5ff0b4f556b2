// Slips in a name, a token or a key get a sentence that says what to write instead.
import { expect, test } from 'vitest'
import { TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { useCli } from './harness.js'

const RULE = '1 to 63 lower-case letters, digits and inner hyphens'
const host = useSharedHost()
const { run, ok } = useCli(host)

test.each(['rm My_Plugin@1.0.0', 'events --plugin My_Plugin'])('%s says what a name may be', async (line) => {
  expect((await run(line)).stderr).toContain(RULE)
})

test('call suggests the name that deploy would have given', async () => {
  expect(await run('call My_Plugin add')).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining(`${RULE}. Did you mean "my-plugin"?`),
  })
})

test.each([
  ['GET', '/v1/plugins/My_Plugin', undefined, RULE],
  ['POST', '/v1/plugins/My_Plugin@1/call/add', {}, RULE],
  ['POST', '/v1/tokens', { scopes: ['read'], plugins: ['My_Plugin'] }, RULE],
  ['PUT', '/v1/plugins/a/secrets/my-key', { value: 'x' }, 'letters, digits and _'],
  ['GET', '/v1/plugins/a/logs?cursor=x', undefined, 'an earlier answer'],
  ['GET', '/v1/events/a.b', undefined, 'an earlier answer'],
  ['GET', '/v1/events?type=kill,nope', undefined, 'one of'],
])('%s %s is refused in words, without a regular expression', async (method, path, json, words) => {
  const { status, body } = await host.api(method, path, json)
  expect([status, body.detail]).toEqual([400, expect.stringContaining(words)])
  expect(body.detail).not.toMatch(/pattern|\^/)
})

test.each(['Bearer ', 'Authorization: bearer '])('--token may start with "%s"', async (prefix) => {
  expect((await ok(['status', '--token', prefix + TOKEN])).stdout).toContain(host.gatewayUrl)
})

test.each([
  [`Bearer Bearer ${TOKEN}`, '"Bearer" twice'],
  [TOKEN, 'does not start with "Bearer "'],
  ['Bearer', 'No token was sent'],
])('the API says what is wrong with the header "%s"', async (authorization, cause) => {
  const response = await fetch(`${host.adminUrl}/v1/host`, { headers: { authorization } })
  const { detail } = await response.json()
  expect([response.status, detail]).toEqual([401, expect.stringContaining(cause)])
  expect(detail).not.toContain(TOKEN)
})

test.each(['set', 'rm'])('secret %s with KEY=value shows the right form, and not the value', async (verb) => {
  const { exitCode, all } = await run(`secret ${verb} hello KEY=hunter2`)
  expect({ exitCode, all }).toEqual({ exitCode: 2, all: expect.stringContaining(`bulkhead secret ${verb} NAME KEY`) })
  expect(all).not.toContain('hunter2')
  expect((await host.status('hello')).code).toBe('NOT_FOUND')
})
