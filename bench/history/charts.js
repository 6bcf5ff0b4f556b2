// node bench/history/charts.js [sqlite|postgres] [PLUGINS]: how long a chart takes to load with 30 days of history, while
// every plugin is active, and what that history takes on the disk. Needs `npm run build` and Chromium.
import { execFileSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { backUp } from '../../dist/store/backup/backup.js'
import { restore } from '../../dist/store/backup/restore.js'
import { launchBrowser, signIn } from '../../test/helpers/browser.js'
import { spawnHost, TOKEN, tempDir } from '../../test/helpers/host.js'
import { startPostgres } from '../../test/helpers/postgres.js'
import { figure, target } from '../compare/report.js'
import { seedUsage } from './seed.js'

const [kind = 'sqlite', count = '1000'] = process.argv.slice(2)
const plugins = Array.from({ length: Number(count) }, (_, index) => `acme--site-${index + 1}`)
const env = { BULKHEAD_SECRET_KEY: 'bench-secret-key-0123456789abcdef' }
const CHARTS = {
  'an hour': 'step=minute&from=1h',
  'a day': 'step=hour&from=24h',
  '30 days': 'step=day&from=30d',
  '30 days by the hour': 'step=hour&from=30d',
}
const LOADS = 50
const PAGE_LOADS = 15
const PAUSE_MS = 100
const MAX_MS = 200
/** Each plugin gets a request this often, so every write of usage has them all. */
const ROUND_MS = 2000

console.log(`${kind}, ${count} plugins, Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
const root = tempDir()
const data = join(root, 'data')
const postgres = kind === 'postgres' ? await startPostgres() : undefined
let host
let browser
let measuring = true
try {
  const tenant = await createPlugins()
  const bytes = await seedUsage({ data, databaseUrl: postgres?.url }, tenant, plugins)
  for (const [what, perDay] of Object.entries(bytes))
    console.log(`  A plugin's day ${what}: ${(perDay / 1024).toFixed(1)} KB`)
  host = await spawnHost(data, postgres ? ['--database-url', postgres.url] : [], { env })
  await requestAll(0)
  const traffic = keepActive()
  const slowest = Math.max(await timeTheApi(), await timeTheDashboard())
  measuring = false
  await traffic
  target('the slowest load, in ms', slowest, { atMost: MAX_MS })
} finally {
  measuring = false
  await browser?.close()
  await host?.close()
  await postgres?.close()
  rmSync(root, { recursive: true, force: true })
}

/** They serve a static file, since no machine of this size has room for a process of each. */
async function createPlugins() {
  const first = await spawnHost(data, [], { env })
  const { body: tenant } = await first.api('PUT', '/v1/tenants/acme', {})
  await first.deploy('acme--site', { 'public/index.html': 'hi', 'bulkhead.json': '{"static":"public"}' })
  await first.close()
  const copier = fileURLToPath(new URL('../compare/measures/copy-plugin.js', import.meta.url))
  execFileSync(process.execPath, [copier, data, 'acme--site', count])
  if (postgres) {
    await backUp({ dataDir: data }, join(root, 'backup'))
    await restore({ dataDir: data, databaseUrl: postgres.url }, join(root, 'backup'))
  }
  return tenant
}

async function requestAll(withinMs) {
  const startedAt = performance.now()
  for (const [index, plugin] of plugins.entries()) {
    const { body } = await host.invoke(`${plugin}/`)
    if (body !== 'hi') throw new Error(`${plugin} answered ${JSON.stringify(body)}`)
    const aheadMs = startedAt + (index * withinMs) / plugins.length - performance.now()
    if (aheadMs > 5) await sleep(aheadMs)
  }
}

async function keepActive() {
  while (measuring) await requestAll(ROUND_MS)
}

async function timeTheApi() {
  const all = []
  for (const whose of ['plugin', 'tenant']) {
    for (const [range, query] of Object.entries(CHARTS)) {
      const times = []
      for (let load = 0; load < LOADS; load++) {
        const subject = whose === 'tenant' ? 'acme' : plugins[(all.length + load) % plugins.length]
        const startedAt = performance.now()
        const { body } = await host.api('GET', `/v1/usage?${whose}=${subject}&${query}`)
        times.push(performance.now() - startedAt)
        if (!(body.items?.length >= 24))
          throw new Error(`The chart is not whole: ${JSON.stringify(body).slice(0, 300)}`)
        await sleep(PAUSE_MS)
      }
      figure(`API, a ${whose}, ${range}`, times, 'ms')
      all.push(...times)
    }
  }
  return Math.max(...all)
}

/** From the press of a range's button to the frame that shows its charts. */
async function timeTheDashboard() {
  browser = await launchBrowser()
  const page = await browser.newPage()
  await page.goto(host.adminUrl)
  await signIn(page, TOKEN)
  const all = []
  for (const path of [`plugins/${plugins[0]}`, 'tenants/acme']) {
    await page.goto(`${host.adminUrl}/#/${path}`)
    await page.getByText(/^Over the last/).waitFor()
    const times = []
    for (let load = 0; load < PAGE_LOADS; load++) {
      await sleep(3 * PAUSE_MS)
      await page.evaluate(pressAndWait, ['Day', 'the last 24 hours'])
      times.push(await page.evaluate(pressAndWait, ['30 days', 'the last 30 days']))
    }
    figure(`Dashboard, ${path}, 30 days`, times, 'ms')
    all.push(...times)
  }
  return Math.max(...all)
}

async function pressAndWait([label, words]) {
  const startedAt = performance.now()
  Array.from(document.querySelectorAll('button'))
    .find(({ textContent }) => textContent === label)
    .click()
  while (!document.querySelector('.legend').textContent.includes(words)) await new Promise(requestAnimationFrame)
  return performance.now() - startedAt
}
