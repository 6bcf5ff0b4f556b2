import { afterAll, afterEach, beforeAll, expect, test } from 'vitest'
import { tgzOf } from '../helpers/archives.js'
import { card, launchBrowser, signIn } from '../helpers/browser.js'
import { startHost, TOKEN } from '../helpers/host.js'

const MARKUP = '<img src=x onerror="document.title=1"><b id="injected">bold</b>'
const RUNAWAY = `export default {
  fetch(request) {
    console.log(${JSON.stringify(MARKUP)})
    if (request.url.endsWith('/throw')) throw new Error(${JSON.stringify(MARKUP)})
    if (request.url.endsWith('/spin')) while (true) {}
    return new Response(${JSON.stringify(MARKUP)}, { headers: { 'content-type': 'text/html' } })
  },
}`
const MANIFEST = { description: MARKUP, limits: { blockMs: 500 } }

let host
let browser
let page
const faults = []

beforeAll(async () => {
  host = await startHost()
  browser = await launchBrowser()
  page = await browser.newPage()
  page.setDefaultTimeout(20_000)
  page.on('dialog', (dialog) => dialog.accept())
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()))
  page.on('request', (request) => {
    if (!request.url().startsWith(host.adminUrl) || request.url().includes(TOKEN)) faults.push(request.url())
  })
  await page.goto(host.adminUrl)
  page.on('load', () => faults.push('The page was loaded again'))
})
afterEach(() => expect(faults.splice(0)).toEqual([]))
afterAll(async () => {
  await browser?.close()
  await host?.close()
})

const press = (name) => page.getByRole('button', { name, exact: true }).click()
const open = (name) => page.getByRole('link', { name, exact: true }).click()
const shows = (locator, text) => locator.getByText(text).first().waitFor()

async function send(path) {
  await page.getByLabel('Path').fill(path)
  await press('Send')
}

test('refuses a wrong token, and keeps the right one for this tab only', async () => {
  await signIn(page, 'wrong')
  await shows(page.getByRole('alert'), 'The token is not valid')
  await signIn(page, TOKEN)
  await shows(page, 'No plugins yet')
  expect(await page.evaluate(() => [Object.values(sessionStorage), localStorage.length])).toEqual([[TOKEN], 0])
  expect(await page.context().cookies()).toEqual([])
})

test('uploads a runaway, calls it, sees the kill appear and finds the line', async () => {
  await open('Upload a plugin')
  const buffer = tgzOf({ 'index.js': RUNAWAY, 'bulkhead.json': JSON.stringify(MANIFEST) })
  await page.locator('[type=file]').setInputFiles({ name: 'Runaway.tgz', mimeType: 'application/gzip', buffer })
  await press('Deploy')
  await shows(card(page, 'Timeline'), 'None so far')
  await send('/spin')
  await shows(card(page, 'Try a request'), '504 PLUGIN_BLOCKED')
  await card(page, 'Timeline')
    .getByRole('link', { name: /Blocked the event loop/ })
    .click()

  const guilty = card(page, 'Source').locator('[aria-current]')
  await guilty.waitFor()
  expect(await guilty.locator('span, code').allTextContents()).toEqual(['5', RUNAWAY.split('\n')[4]])
  const [kill] = await host.events({ plugin: 'runaway', type: 'kill' })
  expect(await card(page, 'Limit against observed').locator('b').allTextContents()).toEqual([
    '500 ms',
    `${kill.observed.toLocaleString('en')} ms`,
  ])
  await shows(card(page, 'Details'), 'GET /spin')
})

test('shows markup in descriptions, logs, responses and errors as text', async () => {
  const expectText = async (locator) => {
    await shows(locator, MARKUP)
    expect(await page.locator('#injected, main img').count()).toBe(0)
  }
  await open('Plugins')
  await expectText(card(page, 'Plugins'))
  await card(page, 'Plugins').getByRole('link', { name: 'runaway' }).click()
  await send('/')
  for (const place of [page.locator('.title'), card(page, 'Try a request'), card(page, 'Logs')]) await expectText(place)
  await send('/throw')
  await open('See what happened')
  await expectText(page.locator('.message'))
  await open('Events')
  await expectText(card(page, 'Every plugin'))
})

test('takes a dropped file, and says why it does not load', async () => {
  const drop = async (text) => {
    const dataTransfer = await page.evaluateHandle((source) => {
      const transfer = new DataTransfer()
      transfer.items.add(new File([source], 'runaway.js'))
      return transfer
    }, text)
    await page.locator('.drop').dispatchEvent('drop', { dataTransfer })
    await press('Deploy')
  }
  await open('Upload')
  await drop(`throw new Error('<i>broken</i>')`)
  await shows(page.getByRole('alert'), '<i>broken</i>')
  await drop(`export default () => new Response('second')`)
  await shows(card(page, 'Versions'), '0.0.2')
})

test('rolls back, stops, starts and kills', async () => {
  await press('Roll back')
  await shows(page, 'Rolled back to 0.0.1')
  await press('Stop')
  await shows(page, 'Stopped.')
  expect((await host.invoke('runaway')).status).toBe(503)
  await press('Start')
  await shows(page, 'Started.')
  expect((await host.invoke('runaway')).body).toBe(MARKUP)
  await press('Kill')
  await shows(card(page, 'Timeline'), 'operator')
  expect((await host.status('runaway')).instances).toEqual([])
})

test('pages through many plugins and filters them', async () => {
  const site = { 'public/index.html': 'hi', 'bulkhead.json': '{"static":"public"}' }
  for (let index = 10; index < 31; index++) await host.deploy(`site-${index}`, site)
  await open('Plugins')
  await shows(page, '22 plugins')
  const names = () => card(page, 'Plugins').locator('.name a').allTextContents()
  await card(page, 'Plugins').getByRole('button', { name: 'Next' }).click()
  await expect.poll(names).toEqual(['site-29', 'site-30'])
  await page.getByLabel('Filter the plugins').fill('RUNA')
  await expect.poll(names).toEqual(['runaway'])
})

test('fits a phone, and follows the system theme until it is toggled', async () => {
  await page.setViewportSize({ width: 360, height: 740 })
  await expect.poll(() => page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
  const light = await background()
  await page.emulateMedia({ colorScheme: 'dark' })
  expect(await background()).not.toBe(light)
  await press('Theme')
  expect(await background()).toBe(light)
})

test('signs out when its token is revoked', async () => {
  const { body } = await host.api('POST', '/v1/tokens', { scopes: ['read'] })
  await press('Sign out')
  await signIn(page, body.token)
  await shows(page, '22 plugins')
  await host.api('DELETE', `/v1/tokens/${body.id}`)
  await shows(page.getByRole('alert'), 'no longer valid')
  expect(await page.evaluate(() => sessionStorage.length)).toBe(0)
})

test("shows an upload's warnings, as text, until the author moves on", async () => {
  await signIn(page, TOKEN)
  await open('Upload')
  const buffer = tgzOf({
    'index.js': 'export default () => new Response()',
    '<i>server.js': '',
    'package.json': JSON.stringify({ scripts: { start: "node '<i>server.js'" } }),
  })
  await page.locator('[type=file]').setInputFiles({ name: 'warned.tgz', mimeType: 'application/gzip', buffer })
  await press('Deploy')
  await shows(page.getByRole('heading'), 'Deployed warned 0.0.1, with 1 warning')
  const [{ code, message }] = (await host.upload('warned', buffer)).body.warnings
  expect(message).toContain('<i>server.js')
  expect(await page.locator('[role=status] .notice').allTextContents()).toEqual([code + message])
  await open('Open the plugin')
  await shows(card(page, 'Versions'), '0.0.1')
})
