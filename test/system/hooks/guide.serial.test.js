// Follows the guide's second half, and the README's example, as a reader does.
import { once } from 'node:events'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { execa } from 'execa'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../helpers/free-port.js'
import { BIN, tempDir } from '../../helpers/host.js'
import { openShell } from '../../shell.js'
import { FREE_PORTS, portReplacer, ROOT, run, serve, stepsOf } from '../../walkthrough.js'

const project = tempDir()
afterAll(() => rmSync(project, { recursive: true, force: true }))

const pageOf = (path) => readFileSync(join(ROOT, path), 'utf8')
const blockOf = (page, language) => page.split(`\`\`\`${language}\n`)[1].split('```')[0]

test("the guide's curl commands print what the page shows, and its Python refuses an unsigned call", async () => {
  const port = await freePort()
  const page = pageOf('docs/guides/add-hooks-to-your-product.md').split('## Without Node')[1].replaceAll('3001', port)
  const [start, define, ...steps] = stepsOf(page)
  expect([start.command, steps.length]).toEqual(['bulkhead serve\n', 3])
  const onFreePorts = portReplacer(await serve(process.execPath, [BIN, 'serve'], { cwd: project, env: FREE_PORTS }))
  const type = openShell(project, { no_proxy: '127.0.0.1' })
  await type(onFreePorts(define.command))

  writeFileSync(join(project, 'orders.py'), blockOf(page, 'python'))
  const python = execa('python3', ['orders.py'], { cwd: project, reject: false })
  onTestFinished(async () => {
    python.kill()
    await python
  })
  await once(python.stdout, 'data')

  const comparable = (output) =>
    output
      .replace(/[0-9a-f]{32}/g, 'ID')
      .replace(/(?<="durationMs":|loop for )[\d.]+/g, 'N')
      .trim()
  for (const { command, output } of steps) expect(comparable(await type(command)), command).toBe(comparable(output))
  const headers = {
    'webhook-id': 'a',
    'webhook-timestamp': String(Math.floor(Date.now() / 1000)),
    'webhook-signature': 'v1,AAAA',
  }
  expect((await fetch(`http://127.0.0.1:${port}`, { method: 'POST', headers, body: '{}' })).status).toBe(401)
})

test("the README's example prints the plugin's result", async () => {
  const options = `port: 0, adminPort: 0, logLevel: 'silent', data: ${JSON.stringify(join(project, 'readme'))},`
  const program = [
    'const db = { orders: (customerId) => Array(customerId).fill({}) }',
    blockOf(pageOf('README.md'), 'js').replace(
      '{ client } = await createHost({',
      `{ client, close } = await createHost({ ${options}`,
    ),
    'await close()',
  ]
  expect((await run(process.execPath, ['--input-type=module', '-e', program.join('\n')], { cwd: ROOT })).stdout).toBe(
    '7\n',
  )
})
