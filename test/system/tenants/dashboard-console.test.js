import { afterAll, afterEach, beforeAll, expect, test } from 'vitest'
import { card, launchBrowser, signIn } from '../../helpers/browser.js'
import { startHost } from '../../helpers/host.js'
import { openDashboard } from './dashboard-page.js'

const SOURCE = `export default () => new Response('served')`
const ALL = ['read', 'deploy', 'invoke']
/** Another tenant, a plugin of no tenant, the tenant's props, and what describes the host. */
const HIDDEN = /globex|in-house|private-note|node-one|sandbox:|sandbox is|_host/i

let host
let browser
let tab

beforeAll(async () => {
  // In this mode the dashboard has the most to say about the sandbox.
  host = await startHost({ nodeName: 'node-one', sandbox: 'basic' })
  await host.api('PUT', '/v1/tenants/globex', {})
  await host.api('PUT', '/v1/tenants/acme', {
    props: { note: 'private-note' },
    quotas: { plugins: 1 },
    policy: { ceilings: { memoryMb: 128 } },
  })
  for (const name of ['globex--shop', 'in-house']) await host.deploy(name, SOURCE)
  browser = await launchBrowser()
})
afterEach(async () => {
  await tab.page.close()
  expect(tab.faults).toEqual([])
})
afterAll(async () => {
  await browser?.close()
  await host?.close()
})

async function signInWith(request) {
  tab = await openDashboard(browser, host)
  const { lifeMs, ...rest } = request
  const expiresAt = lifeMs ? new Date(Date.now() + lifeMs).toISOString() : null
  const { body } = await host.api('POST', '/v1/tokens', { ...rest, expiresAt })
  await signIn(tab.page, body.token)
  return body
}

/** Goes to a page, waits for `text`, and checks that nothing of another tenant or of the host is on it. */
async function visit(hash, text) {
  await tab.go(hash)
  await tab.shows(text, tab.page.locator('main'))
  expect(await tab.page.content()).not.toMatch(HIDDEN)
}

const chooseFile = (name) =>
  tab.page.locator('[type=file]').setInputFiles({ name, mimeType: 'text/javascript', buffer: Buffer.from(SOURCE) })
const canDeploy = () => tab.page.getByRole('button', { name: 'Deploy' }).isEnabled()

test("is the tenant's own console: it uploads under a bare name, and sees nothing of the others", async () => {
  const { id } = await signInWith({ tenant: 'acme', scopes: ALL })
  const { page } = tab
  await tab.shows('No plugins yet')
  await tab.shows('0 of 1', card(page, 'Use and quotas'))
  expect(await page.locator('.brand').innerText()).toBe('acme')
  expect(await tab.links()).toEqual(['Plugins', 'Events', 'Runs', 'Upload', 'Account'])

  await tab.open('Upload')
  await chooseFile('Shop.js')
  await tab.shows('/p/acme--shop')
  await tab.press('Deploy')
  await tab.press('Send')
  await tab.shows('served', card(page, 'Try a request'))
  await tab.press('Stop')
  await tab.press('Start')
  await tab.shows('Started.')
  expect(await tab.buttons()).toEqual(['New version', 'Roll back', 'Stop', 'Kill', 'Send'])

  await visit('plugins/acme--shop', '0.0.1')
  await visit('', '1 of 1 full')
  await visit('events', `by token ${id}`)
  const [deploy] = await host.events({ plugin: 'acme--shop', type: 'deploy' })
  await visit(`events/${deploy.id}`, 'Event ID')
  await visit('tenants/acme', 'limits.memoryMb is at most 128.')
  await tab.shows(`by token ${id}`, card(page, 'Audit trail'))
  expect(await page.content()).not.toMatch(HIDDEN)
  expect(await tab.buttons()).toEqual([])
})

test('asks for nothing that belongs to others, whatever address is typed', async () => {
  await signInWith({ tenant: 'acme', scopes: ALL })
  await tab.shows('Overview')
  const [theirs] = await host.events({ plugin: 'globex--shop' })
  await visit('tenants', 'There is no such page')
  await visit(`events/${theirs.id}`, 'There is no event')
  await tab.go('tenants/globex')
  await tab.shows('There is no such page')
  await tab.go('plugins/globex--shop')
  await tab.shows('There is no plugin named')
})

test('sends no upload that the name or the quota rules out', async () => {
  await signInWith({ tenant: 'acme', scopes: ALL })
  await tab.open('Upload')
  await chooseFile('second.js')
  await tab.shows('Your quota of plugins, 1, is used up')
  expect(await canDeploy()).toBe(false)
  await tab.page.getByLabel('Name').fill('other--shop')
  await tab.shows('The names of your plugins start with "acme--"')
  await tab.page.keyboard.press('Enter')
  expect(await canDeploy()).toBe(false)
  await tab.page.getByLabel('Name').fill('shop')
  await tab.shows('in place of 0.0.1')
  await tab.press('Deploy')
  await card(tab.page, 'Versions').waitFor()
})

test('offers no Start for a suspended plugin, and no control while the tenant is suspended', async () => {
  await signInWith({ tenant: 'acme', scopes: ALL })
  await tab.open('acme--shop')
  await host.api('PATCH', '/v1/plugins/acme--shop', { policy: { suspended: true } })
  await tab.shows('This plugin is suspended.')
  expect(await tab.buttons()).toEqual(['New version', 'Roll back', 'Kill'])

  await host.api('PATCH', '/v1/plugins/acme--shop', { policy: null })
  await host.api('PATCH', '/v1/tenants/acme', { suspended: true })
  await tab.shows('acme is suspended.')
  expect(await tab.buttons()).toEqual([])
  expect(await tab.links()).toEqual(['Plugins', 'Events', 'Runs', 'Account'])
  await visit('upload', 'This token cannot upload')
  await visit('', '1 suspended')
  expect(await tab.buttons()).toEqual([])

  await host.api('PATCH', '/v1/tenants/acme', { suspended: false })
  await tab.shows('Upload a plugin')
})

test.each([
  ["a tenant's reader", { tenant: 'acme', scopes: ['read'] }, ['Account'], []],
  ["a tenant's caller", { tenant: 'acme', scopes: ['read', 'invoke'] }, ['Account'], ['Send']],
  ['a reader of the whole host', { scopes: ['read'] }, ['Tenants', 'API'], []],
  [
    'an admin of one plugin',
    { scopes: ['admin'], plugins: ['acme--shop'] },
    ['Upload', 'API'],
    ['New version', 'Roll back', 'Stop', 'Kill', 'Send'],
  ],
])('offers %s only what its token can do', async (_, request, links, buttons) => {
  await signInWith(request)
  await tab.open('acme--shop')
  await tab.shows('0.0.1', card(tab.page, 'Versions'))
  expect(await tab.links()).toEqual(['Plugins', 'Events', 'Runs', ...links])
  expect(await tab.buttons()).toEqual(buttons)
  await tab.go('tenants/acme')
  await tab.shows(request.plugins ? 'There is no such page' : 'Audit trail')
  expect(await tab.buttons()).toEqual([])
  expect(await tab.page.content()).not.toContain('private-note')
})

test('does not sign in with a token that cannot read', async () => {
  await signInWith({ tenant: 'acme', scopes: ['deploy'] })
  await tab.shows('lacks the scope "read"', tab.page.getByRole('alert'))
})

test('returns to sign-in, with the reason, when its token is revoked', async () => {
  const { id } = await signInWith({ tenant: 'acme', scopes: ALL })
  await tab.shows('Overview')
  await host.api('DELETE', `/v1/tokens/${id}`)
  await tab.shows('revoked', tab.page.getByRole('alert'))
  await tab.page.getByLabel('Token').waitFor()
})

test('returns to sign-in, with the reason, when its token expires', async () => {
  // On a slow machine it may expire before the sign-in, which gives the same reason.
  await signInWith({ tenant: 'acme', scopes: ALL, lifeMs: 2000 })
  await tab.shows('expired', tab.page.getByRole('alert'))
  await tab.page.getByLabel('Token').waitFor()
  expect(await tab.page.evaluate(() => sessionStorage.length)).toBe(0)
})
