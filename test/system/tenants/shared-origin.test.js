import { afterAll, beforeAll, expect, test } from 'vitest'
import { launchBrowser } from '../../helpers/browser.js'
import { startHost } from '../../helpers/host.js'
import { addTenant } from '../../helpers/tenants.js'

const BANK = `export default () => new Response('<script>localStorage.balance = 100</script>statement', {
  headers: { 'content-type': 'text/html', 'set-cookie': 'session=bank; Path=/' },
})`
const PAGE = `<form action="sent"><button name="from" value="form">Send</button></form><script>
const attempt = async (read) => { try { return await read() } catch { return 'refused' } }
window.seen = Promise.all([
  attempt(() => localStorage.balance),
  attempt(() => document.cookie),
  attempt(async () => (await (await fetch('/p/bank/')).text()).endsWith('statement')),
])
</script>`
const ECHO = `export default (request) =>
  new Response(new URL(request.url).searchParams.get('from') + ' ' + request.headers.get('cookie'))`

let host
let browser
beforeAll(async () => {
  ;[host, browser] = await Promise.all([startHost({ pool: 0 }), launchBrowser()])
})
afterAll(() => Promise.all([browser?.close(), host?.close()]))

test("a tenant's page reads another plugin's storage, cookies and responses only with sharedOrigin", async () => {
  await addTenant(host, 'acme')
  await host.deploy('bank', BANK)
  await host.deploy('acme--page', { 'index.mjs': ECHO, 'public/index.html': PAGE }, { static: 'public' })
  const page = await browser.newPage()
  await page.goto(`${host.gatewayUrl}/p/bank/`)

  async function visit() {
    await page.goto(`${host.gatewayUrl}/p/acme--page/`)
    const seen = await page.evaluate('window.seen')
    await Promise.all([page.waitForURL(/sent/), page.getByRole('button').click()])
    return [...seen, await page.textContent('body')]
  }
  const share = (sharedOrigin) => host.api('PATCH', '/v1/tenants/acme', { policy: { sharedOrigin } })

  const refused = ['refused', 'refused', 'refused', 'form null']
  expect(await visit()).toEqual(refused)
  await share(true)
  expect(await visit()).toEqual(['100', 'session=bank', true, 'form session=bank'])
  await share(false)
  expect(await visit()).toEqual(refused)
})
