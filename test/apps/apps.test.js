// Follows the recipes in docs/apps.md: each project is deployed with the CLI, and used through a browser.
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { execa } from 'execa'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { launchBrowser } from '../helpers/browser.js'
import { BIN, spawnHost, TOKEN, tempDir } from '../helpers/host.js'
import { buildProject, copyProject, removeBuilds } from './prepare.js'
import { startSmtpMock } from './smtp-mock.js'

let host
let browser

beforeAll(async () => {
  host = await spawnHost(tempDir(), ['--sandbox', 'kernel'])
  browser = await launchBrowser()
})
afterAll(async () => {
  await browser?.close()
  await host?.close()
  if (host) rmSync(host.data, { recursive: true, force: true })
  removeBuilds()
})

/** A project that follows its recipe gets no warning. */
async function deploy(folder, name, ...flags) {
  const env = { BULKHEAD_URL: host.adminUrl, BULKHEAD_TOKEN: TOKEN }
  const { stdout } = await execa(process.execPath, [BIN, 'deploy', folder, '--name', name, '--json', ...flags], { env })
  expect(JSON.parse(stdout).warnings).toEqual([])
}

const postForm = (path, fields) => host.invoke(path, { method: 'POST', body: new URLSearchParams(fields) })

async function nextStandalone() {
  const project = await buildProject('next')
  const folder = join(project, '.next/standalone')
  for (const path of ['.next/static', 'public', 'bulkhead.json']) {
    cpSync(join(project, path), join(folder, path), { recursive: true })
  }
  return folder
}

async function builtIn(name, output) {
  const project = await buildProject(name)
  cpSync(join(project, 'bulkhead.json'), join(project, output, 'bulkhead.json'))
  return join(project, output)
}

/** Nest 11 projects are CommonJS. */
function asNest11({ type: _, ...pkg }) {
  const entries = Object.entries(pkg.dependencies).map(([name, version]) => [
    name,
    name.startsWith('@nestjs/') ? '11.2.14' : version,
  ])
  return { ...pkg, dependencies: Object.fromEntries(entries) }
}

describe.each([
  ['Next', 'next-shop', nextStandalone],
  ['Nuxt', 'nuxt-shop', () => builtIn('nuxt', '.output')],
  ['SvelteKit', 'svelte-shop', () => buildProject('sveltekit')],
  ['NestJS', 'nest-12', () => copyProject('nest')],
  ['NestJS', 'nest-11', () => copyProject('nest', asNest11)],
])('%s as %s', (framework, name, prepare) => {
  beforeAll(async () => deploy(await prepare(), name))

  test('a browser loads the page and its assets, and posts its form', async () => {
    const page = await browser.newPage()
    onTestFinished(() => page.close())
    const assets = []
    const errors = []
    page.on('pageerror', (error) => errors.push(error.message))
    page.on('response', (response) => {
      if (/^(script|stylesheet)$/.test(response.request().resourceType())) assets.push(response.status())
    })
    await page.goto(`${host.gatewayUrl}/p/${name}/`)
    expect(await page.getByRole('heading').textContent()).toBe(`A shop on ${framework}`)
    await page.getByLabel('Name').fill('Zoë')
    await page.getByRole('button').click()
    await page.getByText('Hello, Zoë').waitFor()
    expect([...new Set(assets)].filter((status) => status !== 304)).toEqual([200])
    expect(errors).toEqual([])
  })

  test('a public file is served', async () => {
    expect(await host.invoke(`${name}/robots.txt`)).toMatchObject({ status: 200, body: 'User-agent: *\n' })
  })

  test("an error is the framework's own 500 and a log line, and the process carries on", async () => {
    const { status, headers } = await host.invoke(`${name}/fail`)
    expect([status, headers.get('bulkhead-error')]).toEqual([500, null])
    const log = async () => (await host.logLines(name)).map(({ message }) => message).join('\n')
    await expect.poll(log).toContain('The till is broken')
    expect((await host.status(name)).counters).toMatchObject({ kills: 0, starts: 1 })
  })

  if (framework === 'NestJS') {
    test('ValidationPipe refuses an invalid body', async () => {
      expect(await postForm(`${name}/greet`, { name: 'x' })).toMatchObject({
        status: 400,
        body: { message: ['name must be longer than or equal to 2 characters'] },
      })
    })
  }

  if (framework === 'Next') {
    test('its cache is written', async () => {
      const [first, second] = [await host.invoke(`${name}/stock`), await host.invoke(`${name}/stock`)]
      expect([first.status, second.body]).toEqual([200, first.body])
      expect(JSON.stringify(await host.logLines(name))).not.toMatch(/EACCES|ERR_ACCESS_DENIED/)
    })
  }
})

test('itty-router answers a route, a form post, an unknown path and an error', async () => {
  await deploy(copyProject('itty-router'), 'itty')
  expect((await host.invoke('itty/items/7')).body).toEqual({ id: '7' })
  expect((await postForm('itty/greet', { name: 'Zoë' })).body).toBe('Hello, Zoë')
  expect((await host.invoke('itty/absent')).body).toEqual({ status: 404, error: 'Not Found' })
  expect((await host.invoke('itty/fail')).body).toEqual({ status: 500, error: 'The till is broken' })
})

test('nodemailer sends to a granted host name, and to no other port', async () => {
  const [granted, other] = [await startSmtpMock(), await startSmtpMock()]
  onTestFinished(() => [granted, other].forEach((mock) => void mock.close()))
  const bulkhead = { permissions: { net: [`localhost:${granted.port}`] } }
  await deploy(
    copyProject('nodemailer', (pkg) => ({ ...pkg, bulkhead })),
    'mailer',
    '--trust',
    'intranet',
  )
  const send = ({ port }) =>
    host.api('POST', '/v1/plugins/mailer/call/send', { args: ['localhost', port, 'It is on its way.'] })

  expect((await send(granted)).body.result).toEqual(['buyer@example.com'])
  expect(granted.messages).toEqual([expect.stringMatching(/Subject: Your order.*It is on its way\./s)])
  expect((await send(other)).body.detail).toContain('permissions.net')
  expect(other.messages).toEqual([])
})
