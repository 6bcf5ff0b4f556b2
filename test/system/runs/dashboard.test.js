import { afterAll, beforeAll, expect, test } from 'vitest'
import { startApplication } from '../../helpers/application.js'
import { card, launchBrowser } from '../../helpers/browser.js'
import { startHost, TOKEN } from '../../helpers/host.js'
import { addTenant, addToken } from '../../helpers/tenants.js'
import { finished, holding, release, SOURCE } from '../../runs/harness.js'
import { MARKUP, openDashboard } from '../tenants/dashboard-page.js'

let host
let browser
let token

beforeAll(async () => {
  ;[host, browser] = await Promise.all([startHost({ pool: 0 }), launchBrowser()])
  token = await addTenant(host, 'acme')
  const schedules = [{ cron: '0 0 29 2 *', export: 'add', args: [20, 22] }]
  await host.deploy('acme--jobs', SOURCE, { schedules })
  await host.deploy('house', SOURCE, { schedules, limits: { runMs: 500 } })
})

afterAll(() => Promise.all([browser.close(), host.close()]))

test("an operator follows a failed run to its line and its kill report, and sees the webhook's deliveries", async () => {
  const { url } = await startApplication((_call, response) => void response.writeHead(503).end())
  await host.client.createWebhook({ url, types: ['run'] })
  await finished(host, 'house', 'spin')
  const tab = await openDashboard(browser, host, TOKEN)
  await tab.open('Runs')
  await tab.shows('acme--jobs', card(tab.page, 'Next firings'))
  await card(tab.page, 'Every plugin').getByRole('link').first().click()
  await tab.shows('spinning', card(tab.page, 'Attempt 1'))
  expect(await tab.page.locator('[aria-current=location]').innerText()).toContain('// spins')
  await tab.open('Report')
  await tab.shows('Killed for running too long')
  await tab.open('Webhooks')
  await tab.open('All deliveries')
  await tab.shows('The receiver answered 503', card(tab.page, url))
  expect(tab.faults).toEqual([])
})

test('a customer fires a schedule, cancels and retries a run, and sees markup as text', async () => {
  await finished(host, 'acme--jobs', 'fail', [MARKUP])
  const tab = await openDashboard(browser, host, token)
  await tab.open('Runs')
  await tab.shows(MARKUP)
  expect(await tab.page.locator('main').innerText()).not.toContain('house')
  expect(await tab.links()).not.toContain('Webhooks')
  await tab.open('acme--jobs')
  await tab.press('Run now')
  await tab.shows('42', card(tab.page, 'Result'))

  await tab.go(`runs/${await holding(host, 'acme--jobs', 'a')}`)
  await tab.press('Cancel')
  await tab.shows('cancelled')
  await release(host, 'acme--jobs', 'a')
  await tab.press('Retry')
  await tab.shows('"a"', card(tab.page, 'Result'))
  expect(tab.faults).toEqual([])
})

test('one who may only read gets no buttons', async () => {
  const { id } = await finished(host, 'acme--jobs', 'fail')
  const tab = await openDashboard(browser, host, (await addToken(host, { scopes: ['read'] })).token)
  await tab.open('acme--jobs')
  await tab.shows('0 0 29 2 *', card(tab.page, 'Schedules'))
  expect(await tab.buttons()).not.toContain('Run now')
  await tab.go(`runs/${id}`)
  await tab.shows('as planned')
  expect([await tab.buttons(), tab.faults]).toEqual([[], []])
})
