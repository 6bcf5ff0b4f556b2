// The README's four curl commands, and what it takes to run them against a host started the way a user starts it.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, onTestFinished } from 'vitest'

export const ROOT = fileURLToPath(new URL('..', import.meta.url))
export const FREE_PORTS = { BULKHEAD_PORT: '0', BULKHEAD_ADMIN_PORT: '0' }

/** The environment of a user's shell: without Bulkhead's settings, and without what npm and vitest add. */
export const USER_ENV = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(BULKHEAD_|VITEST|NODE_ENV$|npm_(?!config_)|npm_config_local_prefix$)/.test(name),
  ),
)

export function run(file, args, options) {
  return promisify(execFile)(file, args, { ...options, env: { ...USER_ENV, ...options.env } })
}

/** Runs a command until it logs that it listens. Its process group is stopped when the test ends. */
export async function serve(file, args, options) {
  const env = { ...USER_ENV, ...options.env }
  const child = spawn(file, args, { ...options, env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] })
  const closed = once(child, 'close')
  let running = true
  let stderr = ''
  child.once('close', () => {
    running = false
  })
  child.stderr.on('data', (chunk) => {
    stderr += chunk
  })
  onTestFinished(async () => {
    if (!running) return
    process.kill(-child.pid, 'SIGTERM')
    await closed
  })
  const { gatewayUrl, adminUrl } = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => line.includes('"msg":"listening"') && resolve(JSON.parse(line)))
    closed.then(([code]) => reject(new Error(`${file} exited with ${code}: ${stderr}`)), reject)
  })
  return { gatewayUrl, adminUrl, child, closed, stderr: () => stderr }
}

/** Each `sh` block of a page, with the `text` block below it as its output. */
export function stepsOf(page) {
  const blocks = [...page.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, text]) => ({ language, text }))
  return blocks.flatMap(({ language, text }, index) => {
    const next = blocks[index + 1]
    return language === 'sh' ? [{ command: text, output: next?.language === 'text' ? next.text : '' }] : []
  })
}

/** Gives a function that puts the host's ports in place of the default ones in a page's text. */
export function portReplacer(host) {
  const ports = { 8080: new URL(host.gatewayUrl).port, 8081: new URL(host.adminUrl).port }
  return (text) => text.replace(/(?<=:)808[01]\b/g, (port) => ports[port])
}

/** `cwd` is the folder that holds `data`. */
export async function expectWalkthrough({ gatewayUrl, adminUrl }, cwd) {
  const ports = { 8080: new URL(gatewayUrl).port, 8081: new URL(adminUrl).port }
  const [setup, ...commands] = walkthroughSteps()
  expect(commands).toHaveLength(4)
  const outputs = []
  for (const command of commands) {
    const script = `${setup}\n${command.replace(/(?<=localhost:)808[01]\b/g, (port) => ports[port])}`
    outputs.push((await run('sh', ['-ec', script], { cwd, env: { no_proxy: 'localhost' } })).stdout)
  }

  const [uploaded, invoked, ranAway, events] = outputs
  expect(JSON.parse(uploaded)).toMatchObject({ name: 'demo', version: '0.0.1' })
  expect(invoked).toBe('Hello from a plugin\n')
  const problem = JSON.parse(ranAway)
  expect(problem).toMatchObject({ status: 504, code: 'PLUGIN_BLOCKED' })
  expect(JSON.parse(events).items).toMatchObject([
    {
      id: problem.eventId,
      type: 'kill',
      plugin: 'demo',
      reason: 'blocked',
      limit: 2000,
      request: { method: 'GET', path: '/spin' },
      stack: expect.stringMatching(/index\.js:\d+/),
    },
  ])
  expect(await (await fetch(`${gatewayUrl}/p/demo`)).text()).toBe(invoked)
}

/** The lines before the first `curl`, then each `curl` command. */
function walkthroughSteps() {
  const readme = readFileSync(new URL('../README.md', import.meta.url), 'utf8')
  const blocks = [...readme.matchAll(/^```sh\r?\n(.*?)^```/gms)].map(([, code]) => code)
  return blocks.find((code) => code.includes('curl ')).split(/^(?=curl )/m)
}
