import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { card, launchBrowser, signIn } from '../helpers/browser.js'
import { spawnHost, TOKEN, tempDir } from '../helpers/host.js'
import { startPostgres } from '../helpers/postgres.js'

const SOURCE = `export default (request) => {
  if (request.url.endsWith('/spin')) while (true) {}
  console.log('served')
  return new Response('ok')
}`

const root = tempDir()
const nodes = []
let postgres
let browser

beforeAll(async () => {
  postgres = await startPostgres()
  const env = { BULKHEAD_SECRET_KEY: 'a key for the dashboard test alone', BULKHEAD_DATABASE_URL: postgres.url }
  for (const name of ['east', 'west']) nodes.push(await spawnHost(join(root, name), ['--node-name', name], { env }))
  browser = await launchBrowser()
})
afterAll(async () => {
  await browser?.close()
  await Promise.all(nodes.map((node) => node.close()))
  await postgres?.close()
  rmSync(root, { recursive: true, force: true })
})

test("one node's dashboard shows the processes, logs and kills of another, and names it", async () => {
  const [east, west] = nodes
  await east.deploy('app', SOURCE, { instances: { max: 1 }, limits: { blockMs: 500, startMs: 30_000 } })
  for (const node of nodes) await expect.poll(async () => (await node.invoke('app')).body).toBe('ok')

  const page = await browser.newPage()
  const texts = (locator) => expect.poll(async () => (await locator.allTextContents()).sort())
  await page.goto(east.adminUrl)
  await signIn(page, TOKEN)
  await page.getByText('Nodes: east (this), west').waitFor()

  await card(page, 'Plugins').getByRole('link', { name: 'app' }).click()
  await texts(card(page, 'Processes').locator('td:nth-child(2)')).toEqual(['east', 'west'])
  for (const name of ['east', 'west'])
    await card(page, 'Logs')
      .getByText(new RegExp(`${name}served#\\d+$`))
      .waitFor()

  expect((await west.invoke('app/spin')).body.code).toBe('PLUGIN_BLOCKED')
  await card(page, 'Timeline')
    .getByRole('link', { name: /Blocked the event loop.*west/ })
    .click()
  await card(page, 'Details').getByText('west', { exact: true }).waitFor()
  await texts(card(page, 'Source').locator('[aria-current] code')).toEqual([SOURCE.split('\n')[1]])
})
