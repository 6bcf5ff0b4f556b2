// Follows docs/tutorial.md as a reader does: each `sh` block goes into one shell, and must print the `text` block below it.
import { readFileSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { tempDir } from './helpers/host.js'
import { openShell } from './shell.js'
import { FREE_PORTS, portReplacer, ROOT, serve, stepsOf } from './walkthrough.js'

const EVENT_ID = /\b[0-9a-f]{32}\b/g

// Stands in for the reader's clone, so that the tutorial's `data` folder is not made in this one.
const clone = tempDir()
afterAll(() => rmSync(clone, { recursive: true, force: true }))

test("the tutorial's commands print what the page shows", { timeout: 120_000 }, async () => {
  const [start, ...steps] = stepsOf(readFileSync(join(ROOT, 'docs', 'tutorial.md'), 'utf8'))
  expect(steps.length).toBeGreaterThan(5)

  // The system tests run `npm start` itself. Here the host starts without the build check and the example plugins.
  expect(start.command).toBe('npm start\n')
  symlinkSync(join(ROOT, 'dist'), join(clone, 'dist'))
  const host = await serve(process.execPath, ['dist/bin.js', 'serve'], { cwd: clone, env: FREE_PORTS })
  const onFreePorts = portReplacer(host)
  await expect.poll(host.stderr).toContain(onFreePorts(start.output))

  const type = openShell(clone, { BULKHEAD_URL: host.adminUrl, TMPDIR: clone, no_proxy: 'localhost' })
  let eventId
  for (const { command, output } of steps) {
    const printed = await type(onFreePorts(command).replace('EVENT_ID', eventId))
    expect(comparable(printed), command).toBe(comparable(onFreePorts(output)))
    eventId = printed.match(EVENT_ID)?.[0] ?? eventId
  }
})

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
