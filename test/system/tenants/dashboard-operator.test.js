import { afterAll, afterEach, beforeAll, expect, test } from 'vitest'
import { card, launchBrowser } from '../../helpers/browser.js'
import { startHost, TOKEN } from '../../helpers/host.js'
import { MARKUP, openDashboard } from './dashboard-page.js'

let host
let browser
let tab
let page

beforeAll(async () => {
  host = await startHost()
  await host.deploy('acme--shop', `export default () => new Response('shop')`)
  browser = await launchBrowser()
  tab = await openDashboard(browser, host, TOKEN)
  page = tab.page
})
afterEach(() => expect(tab.faults.splice(0)).toEqual([]))
afterAll(async () => {
  await browser?.close()
  await host?.close()
})

const acme = async () => (await host.api('GET', '/v1/tenants/acme')).body
const fill = (label, text) => page.getByLabel(label).fill(text)

async function create(id) {
  await tab.open('Tenants')
  await tab.press('New tenant')
  await page.getByLabel('ID', { exact: true }).fill(id)
  await tab.press('Create')
}

test('mentions tenants only in its menu while the host has none', async () => {
  await tab.shows('acme--shop')
  expect(await page.locator('main').innerText()).not.toMatch(/tenant|quota/i)
  await tab.open('acme--shop')
  await tab.shows('0.0.1', card(page, 'Versions'))
  expect(await tab.buttons()).toEqual(['New version', 'Roll back', 'Stop', 'Kill', 'Send'])
  await tab.open('Tenants')
  await tab.shows('No tenants yet')
})

test('creates a tenant, and adopts the plugin that has its prefix only when told to', async () => {
  await create('acme')
  await tab.shows('Adopting gives those plugins to the tenant')
  expect((await acme()).code).toBe('NOT_FOUND')
  await tab.press('Create and adopt')
  await tab.shows('acme--shop', card(page, 'Plugins'))
  await tab.shows('1 of 20', card(page, 'Use and quotas'))
})

test('edits quotas, trust, policy and props, and loses nothing that it does not show', async () => {
  await host.api('PATCH', '/v1/tenants/acme', { quotas: { runs: 7 }, policy: { functions: ['orders'] } })
  await tab.press('Edit')
  await card(page, 'Settings').getByLabel('Plugins', { exact: true }).fill('1')
  await page.getByLabel('Trust of new plugins').selectOption('internet')
  await page.getByLabel(/^Network/).selectOption('list')
  await fill('Hosts, one a line', 'api.example.com\n*.example.org')
  await fill('limits.memoryMb', '1')
  await fill('Props: your own', JSON.stringify({ note: MARKUP }))
  await tab.press('Save')
  await tab.shows('memoryMb', page.getByRole('alert'))
  await host.api('PATCH', '/v1/tenants/acme', { quotas: { processes: 3 } })
  await tab.shows('of 3', card(page, 'Use and quotas'))
  await fill('limits.memoryMb', '128')
  await tab.press('Save')

  await tab.shows('At most api.example.com, *.example.org.', card(page, 'Policy'))
  await tab.shows('1 of 1 full', card(page, 'Use and quotas'))
  await tab.shows('<img src=x', card(page, 'Props'))
  expect(await acme()).toMatchObject({
    trust: 'internet',
    props: { note: MARKUP },
    quotas: { plugins: 1, processes: 3, runs: 7 },
    policy: { ceilings: { memoryMb: 128 }, net: ['api.example.com', '*.example.org'], functions: ['orders'] },
  })
  expect(await card(page, 'Policy').innerText()).toContain('It may call the host functions orders.')
  expect(await card(page, 'Use and quotas').innerText()).toContain('Unfinished runs\n0 of 7')
})

test('does not reset a tenant whose ID is typed again', async () => {
  await create('acme')
  await tab.shows('exists already', page.getByRole('alert'))
  expect((await acme()).quotas.plugins).toBe(1)
  await tab.open('acme')
})

test('makes a token, shows it once, and revokes it', async () => {
  const tokens = card(page, 'Tokens')
  await tab.press('New token')
  await fill('Description', MARKUP)
  await page.getByLabel('Expires').selectOption('In a day')
  await page.getByLabel('invoke:').uncheck()
  await tab.press('Make the token')
  const token = await tokens.locator('.secret').textContent()
  const { body: me } = await host.api('GET', '/v1/whoami', undefined, token)
  expect(me).toMatchObject({ tenant: 'acme', scopes: ['read', 'deploy'] })
  expect(Math.round((Date.parse(me.expiresAt) - Date.parse(me.createdAt)) / 3_600_000)).toBe(24)
  await tab.press('Done')
  await tab.shows(MARKUP, tokens)
  expect(await page.content()).not.toContain(token)
  expect(await page.locator('#injected, main img').count()).toBe(0)

  await host.api('PUT', '/v1/plugins/acme--shop/secrets/KEY', { value: 'never shown' }, token)
  await tab.press('Revoke')
  await tab.shows('No tokens', tokens)
  expect((await host.api('GET', '/v1/whoami', undefined, token)).status).toBe(401)

  await card(page, 'Audit trail')
    .getByRole('link', { name: `by token ${me.id}` })
    .click()
  await tab.shows('Changed', card(page, 'Details'))
  const facts = await card(page, 'Details').locator('dd').allTextContents()
  expect(facts).toEqual(expect.arrayContaining(['secret', 'KEY', 'acme', `token ${me.id}`]))
})

test('suspends and resumes one plugin, and shows its own policy', async () => {
  await host.api('PATCH', '/v1/plugins/acme--shop', { policy: { ceilings: { max: 1 } } })
  await tab.open('acme--shop')
  await tab.shows('instances.max is at most 1.', card(page, 'Policy'))
  await tab.press('Suspend')
  await tab.shows('This plugin is suspended.')
  expect(await tab.buttons()).toEqual(['New version', 'Roll back', 'Kill', 'Resume'])
  expect((await host.invoke('acme--shop')).status).toBe(503)
  await tab.open('Plugins')
  await tab.shows(/own policy\s*acme\s*\w+\s*suspended/, card(page, 'Plugins'))
  await tab.open('acme--shop')
  await tab.press('Resume')
  await card(page, 'Try a request').waitFor()
  expect((await host.invoke('acme--shop')).body).toBe('shop')
  expect((await host.status('acme--shop')).policy.ceilings).toEqual({ max: 1 })
})

test('suspends and resumes the tenant', async () => {
  await tab.open('acme')
  await card(page, 'Use and quotas').waitFor()
  await tab.press('Suspend')
  await tab.shows('This tenant is suspended.')
  expect((await host.invoke('acme--shop')).status).toBe(503)
  await tab.open('Tenants')
  await tab.shows('acme suspended', card(page, 'Tenants'))
  await tab.open('acme')
  await tab.press('Resume')
  await page.getByText('This tenant is suspended.').waitFor({ state: 'detached' })
  expect((await host.invoke('acme--shop')).body).toBe('shop')
})

test('pages through the tenants, goes to one by ID, and fits a phone', async () => {
  for (let index = 10; index < 31; index++) await host.api('PUT', `/v1/tenants/customer-${index}`, {})
  const width = () => page.evaluate(() => document.documentElement.scrollWidth)
  await page.setViewportSize({ width: 360, height: 740 })
  await tab.open('Tenants')
  await tab.press('Next')
  await expect
    .poll(() => card(page, 'Tenants').getByRole('link').allTextContents())
    .toEqual(['customer-29', 'customer-30'])
  expect(await width()).toBe(360)
  await fill('Go to a tenant by ID', 'nobody')
  await tab.press('Go')
  await tab.shows('There is no tenant "nobody"')
  await tab.open('Back to the tenants')
  await fill('Go to a tenant by ID', ' Acme ')
  await tab.press('Go')
  await tab.press('Edit')
  await card(page, 'Settings').waitFor()
  expect(await width()).toBe(360)
})

test('deletes a tenant only once its ID has been typed', async () => {
  tab.typed = 'acm'
  await tab.press('Delete')
  await tab.shows('Nothing was deleted')
  expect(tab.dialogs.at(-1)).toContain('Delete acme with 1 plugin')
  expect((await acme()).id).toBe('acme')
  tab.typed = 'acme'
  await tab.press('Delete')
  await tab.shows('customer-10', card(page, 'Tenants'))
  expect([(await acme()).code, (await host.status('acme--shop')).code]).toEqual(['NOT_FOUND', 'NOT_FOUND'])
})

test('makes no token that outlives the operator token that it is signed in with', async () => {
  const expiresAt = new Date(Date.now() + 2 * 3_600_000).toISOString()
  const { body } = await host.api('POST', '/v1/tokens', { scopes: ['admin'], expiresAt })
  tab = await openDashboard(browser, host, body.token)
  await tab.open('Tenants')
  await tab.open('customer-10')
  await tab.press('New token')
  await tab.shows('Scopes')
  expect(await tab.page.getByLabel('Expires').locator('option').allTextContents()).toEqual([
    'In an hour',
    'When my own token does',
  ])
  await tab.press('Make the token')
  await tab.shows('It is shown this once')
  expect((await host.api('GET', '/v1/tokens?tenant=customer-10')).body.items).toMatchObject([{ expiresAt }])
})
