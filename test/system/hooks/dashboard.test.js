import { afterAll, beforeAll, expect, test } from 'vitest'
import { card, launchBrowser } from '../../helpers/browser.js'
import { startHost, TOKEN } from '../../helpers/host.js'
import { addTenant, addToken } from '../../helpers/tenants.js'
import { PATIENT } from '../../hooks/harness.js'
import { MARKUP, openDashboard } from '../tenants/dashboard-page.js'

let host
let browser
let token

const rowsOf = (tab, name) =>
  card(tab.page, name)
    .locator('tbody tr')
    .allInnerTexts()
    .then((rows) => rows.map((row) => row.replace(/\s+/g, ' ').trim()))

beforeAll(async () => {
  ;[host, browser] = await Promise.all([startHost({ pool: 0 }), launchBrowser()])
  token = await addTenant(host, 'acme')
  await addTenant(host, 'rival')
  await host.deploy('acme--good', 'export const discount = ({ total }) => total / 10')
  await host.deploy('rival--good', 'export const discount = () => 1')
  await host.deploy('acme--bad', `export function discount() { throw new Error(${JSON.stringify(MARKUP)}) }`)
})

afterAll(() => Promise.all([browser.close(), host.close()]))

test('an operator sees each hook, who implements it and how often it fails, and runs it', async () => {
  const tab = await openDashboard(browser, host, TOKEN)
  await tab.shows('acme--good')
  expect(await tab.links()).not.toContain('Hooks')
  await host.client.putHook('discount', {
    description: MARKUP,
    input: { required: ['total'] },
    examples: [{ total: 250 }],
    ...PATIENT,
  })
  await tab.open('Hooks')
  await tab.open('discount')
  const form = card(tab.page, 'Run it')
  await form.getByLabel('Tenant').fill('acme')
  await tab.press('Run')
  await tab.shows('PLUGIN_ERROR', form)
  expect(await form.locator('pre').allTextContents()).toEqual([`The plugin threw Error: ${MARKUP}`, '25'])
  await expect
    .poll(() => rowsOf(tab, 'Implemented by'))
    .toEqual([
      expect.stringMatching(/^acme--bad 0\.0\.1 1 1 \(100%\) PLUGIN_ERROR/),
      'acme--good 0.0.1 1 0',
      'rival--good 0.0.1 0 0',
    ])
  for (const [input, refusal] of [
    ['{}', 'input.total is missing'],
    ['{', 'The input is not valid JSON'],
  ]) {
    await form.getByLabel('Input').fill(input)
    await tab.press('Run')
    await tab.shows(refusal, form)
  }
  await tab.open('PLUGIN_ERROR')
  await tab.shows('/hooks/discount')
  await tab.open('Hooks')
  await expect.poll(() => rowsOf(tab, 'Hooks')).toEqual([`discount ${MARKUP} all 60,000 ms 2 1 (50%)`])
  await tab.go('hooks/absent')
  await tab.shows('There is no hook of this name.')
  expect(tab.faults).toEqual([])
})

test('a customer sees and runs only its own plugins, and one who may only read gets no form', async () => {
  const tab = await openDashboard(browser, host, token)
  await tab.open('Hooks')
  await tab.open('discount')
  await tab.press('Run')
  await tab.shows('acme--good', card(tab.page, 'Run it'))
  expect(await tab.page.locator('main').textContent()).not.toMatch(/rival|Tenant|Context/)
  const reader = await openDashboard(browser, host, (await addToken(host, { tenant: 'rival', scopes: ['read'] })).token)
  await reader.open('Hooks')
  await reader.open('discount')
  await expect.poll(() => rowsOf(reader, 'Implemented by')).toEqual(['rival--good 0.0.1 0 0'])
  expect([await reader.buttons(), tab.faults, reader.faults]).toEqual([[], [], []])
})
