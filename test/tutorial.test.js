// Follows docs/tutorial.md as a reader does: each `sh` block goes into one shell, and must print the `text` block below it.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { tempDir } from './helpers/host.js'
import { FREE_PORTS, ROOT, serve, USER_ENV } from './walkthrough.js'

const EVENT_ID = /\b[0-9a-f]{32}\b/g
const END_OF_STEP = '--- end of step ---'

// Stands in for the reader's clone, so that the tutorial's `data` folder is not made in this one.
const clone = tempDir()
afterAll(() => rmSync(clone, { recursive: true, force: true }))

test("the tutorial's commands print what the page shows", { timeout: 120_000 }, async () => {
  const [start, ...steps] = tutorialSteps()
  expect(steps.length).toBeGreaterThan(5)

  // The system tests run `npm start` itself. Here the host starts without the build check and the example plugins.
  expect(start.command).toBe('npm start\n')
  symlinkSync(join(ROOT, 'dist'), join(clone, 'dist'))
  const host = await serve(process.execPath, ['dist/bin.js', 'serve'], { cwd: clone, env: FREE_PORTS })
  const ports = { 8080: new URL(host.gatewayUrl).port, 8081: new URL(host.adminUrl).port }
  const onFreePorts = (text) => text.replace(/(?<=:)808[01]\b/g, (port) => ports[port])
  await expect.poll(host.stderr).toContain(onFreePorts(start.output))

  const type = openShell({ BULKHEAD_URL: host.adminUrl, TMPDIR: clone, no_proxy: 'localhost' })
  let eventId
  for (const { command, output } of steps) {
    const printed = await type(onFreePorts(command).replace('EVENT_ID', eventId))
    expect(comparable(printed), command).toBe(comparable(onFreePorts(output)))
    eventId = printed.match(EVENT_ID)?.[0] ?? eventId
  }
})

function tutorialSteps() {
  const page = readFileSync(join(ROOT, 'docs', 'tutorial.md'), 'utf8')
  const blocks = [...page.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, text]) => ({ language, text }))
  return blocks.flatMap(({ language, text }, index) => {
    const next = blocks[index + 1]
    return language === 'sh' ? [{ command: text, output: next?.language === 'text' ? next.text : '' }] : []
  })
}

/** Returns a function that runs commands in one lasting shell, and resolves to their stdout and stderr together. */
function openShell(env) {
  const shell = spawn('bash', ['-e'], { cwd: clone, env: { ...USER_ENV, ...env }, stdio: ['pipe', 'pipe', 'inherit'] })
  const closed = once(shell, 'close')
  onTestFinished(async () => {
    shell.stdin.end()
    await closed
  })
  const lines = createInterface(shell.stdout)[Symbol.asyncIterator]()

  return async (command) => {
    shell.stdin.write(`{\n${command}} </dev/null 2>&1\nprintf '\\n%s\\n' '${END_OF_STEP}'\n`)
    let printed = ''
    for (let line = await lines.next(); line.value !== END_OF_STEP; line = await lines.next()) {
      if (line.done) throw new Error(`This step failed:\n${command}\nIt printed:\n${printed}`)
      printed += `${line.value}\n`
    }
    return printed
  }
}

/** Blanks out what differs from run to run: ids, times, measured durations, and where in its line a loop was stopped. */
function comparable(output) {
  return output
    .replace(EVENT_ID, 'ID')
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'TIME')
    .replace(/for \d+ ms/g, 'for N ms')
    .replace(/^(Observed|Process|Node) .*/gm, '$1')
    .replace(/^(Request .*) \(.*\)$/gm, '$1')
    .replace(/(index\.js:\d+):\d+/g, '$1')
    .replace(/ +$/gm, '')
    .trimEnd()
}
