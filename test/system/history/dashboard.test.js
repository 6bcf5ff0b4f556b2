import { afterAll, afterEach, beforeAll, expect, test } from 'vitest'
import { card, launchBrowser } from '../../helpers/browser.js'
import { startHost, TOKEN } from '../../helpers/host.js'
import { addTenant } from '../../helpers/tenants.js'
import { MANIFEST, repeat, SOURCE } from '../../history/harness.js'
import { MARKUP, openDashboard } from '../tenants/dashboard-page.js'

let host
let browser
let tab
let tenantToken

beforeAll(async () => {
  host = await startHost()
  tenantToken = await addTenant(host, 'acme')
  for (const name of ['aardvark', 'acme--shop']) await host.deploy(name, SOURCE, MANIFEST)
  browser = await launchBrowser()
  tab = await openDashboard(browser, host, TOKEN)
})
afterEach(() => expect(tab.faults.splice(0)).toEqual([]))
afterAll(async () => {
  await browser?.close()
  await host?.close()
})

const figure = (title, page = tab.page) => page.getByRole('figure', { name: title }).locator('strong').textContent()

test('the overview puts a failing plugin first, with its reason', async () => {
  await tab.shows('aardvark')
  expect(await card(tab.page, 'Needs attention').count()).toBe(0)
  await host.invoke(`acme--shop/spin?say=${encodeURIComponent(`\x1b[31mred\x1b[0m ${MARKUP}`)}`)
  await host.invoke('acme--shop/other')
  await repeat(3, () => host.invoke('acme--shop/throw'))
  await tab.shows('TypeError: no such order, at index.js:7', card(tab.page, 'Needs attention'))
  expect(await card(tab.page, 'Plugins').locator('.name a').allTextContents()).toEqual(['acme--shop', 'aardvark'])
})

test("a plugin's page has each range, with its deploy and its kill marked, and its errors by place", async () => {
  await card(tab.page, 'Needs attention').getByRole('link').click()
  for (const [range, words] of [
    ['Hour', 'the last hour'],
    ['Day', 'the last 24 hours'],
    ['30 days', 'the last 30 days'],
  ]) {
    await tab.press(range)
    await tab.shows(`Over ${words}`)
    await expect.poll(() => figure('Errors')).toBe('5')
    const marks = tab.page.getByRole('figure', { name: 'CPU' }).locator('[data-mark]')
    await expect
      .poll(() => marks.evaluateAll((all) => all.map(({ dataset }) => dataset.mark)))
      .toEqual(['deploy', 'kill'])
  }
  await tab.page
    .getByRole('figure', { name: 'CPU' })
    .getByRole('img')
    .hover({ position: { x: 1, y: 40 } })
  await expect.poll(() => figure('Errors')).toBe('0')
  await expect
    .poll(() => card(tab.page, 'Errors by place').locator('.badge, code').allTextContents())
    .toEqual(['3×', 'index.js:7 ', '1×', 'index.js:10 ', '1×', 'index.js:8 '])
})

test('a log line has no colour codes, and leads to its request', async () => {
  await tab.page.getByLabel('Lowest level').selectOption('error')
  const lines = card(tab.page, 'Logs').locator('[data-level] > :nth-child(2)')
  await expect.poll(() => lines.allTextContents()).toEqual([`after red ${MARKUP}`])
  await card(tab.page, 'Logs').getByRole('link').click()
  await tab.shows('GET /spin')
  await tab.shows(`before red ${MARKUP}`, card(tab.page, 'Its log lines'))
  await tab.shows('Blocked the event loop', card(tab.page, 'Its events'))
  expect(await card(tab.page, 'Source').locator('[aria-current] span').textContent()).toBe('8')
  expect(await tab.page.locator('#injected, main img').count()).toBe(0)
})

test("a tenant's page has its usage, for the operator and for the tenant, and fits a phone", async () => {
  await host.invoke('aardvark')
  const own = await openDashboard(browser, host, tenantToken)
  await own.page.setViewportSize({ width: 360, height: 740 })
  for (const { go, page } of [tab, own]) {
    await go('tenants/acme')
    await card(page, 'Usage').waitFor()
    await expect.poll(() => figure('Requests', page)).toBe('5')
  }
  await own.go('plugins/acme--shop')
  await own.shows('Over the last hour')
  expect(await own.page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)
  expect(own.faults).toEqual([])
})

test('a mended plugin leaves the list', async () => {
  await tab.go('')
  await card(tab.page, 'Needs attention').waitFor()
  await host.deploy('acme--shop', `${SOURCE} // mended`)
  await host.invoke('acme--shop')
  await card(tab.page, 'Needs attention').waitFor({ state: 'detached' })
})
