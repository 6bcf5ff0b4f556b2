import { expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

const host = useSharedHost()

test('serves the page and all that it names without a token, under a strict policy', async () => {
  const page = await fetch(host.adminUrl)
  const policy = page.headers.get('content-security-policy')
  expect(policy.split('; ')).toEqual(expect.arrayContaining(["default-src 'none'", "frame-ancestors 'none'"]))
  expect(policy).not.toMatch(/unsafe|\*|:/)
  expect(page.headers.get('set-cookie')).toBeNull()
  const files = [...(await page.text()).matchAll(/(?:src|href)="([^"]+)"/g)].map(([, file]) => file)
  const answers = await Promise.all(files.map((file) => fetch(`${host.adminUrl}/${file}`)))
  expect(answers.map(({ headers }) => headers.get('content-type').split(';')[0])).toEqual([
    'image/svg+xml',
    'text/css',
    'text/javascript',
  ])
  for (const answer of answers) expect((await answer.text()).length).toBeGreaterThan(100)
})

test('serves no other file, and nothing on the gateway', async () => {
  expect((await fetch(`${host.adminUrl}/dashboard/..%2Fhost.js`)).status).toBe(404)
  expect((await fetch(`${host.gatewayUrl}/dashboard/main.js`)).status).toBe(404)
})
