// Follows the guide as a reader does: each `js` block is saved, and each `sh` block must print the `text` block below it.
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { BIN, tempDir } from '../../helpers/host.js'
import { openShell } from '../../shell.js'
import { FREE_PORTS, portReplacer, ROOT, serve, stepsOf } from '../../walkthrough.js'

const PAGE = readFileSync(join(ROOT, 'docs/guides/let-your-customers-upload-plugins.md'), 'utf8')

const project = tempDir()
afterAll(() => rmSync(project, { recursive: true, force: true }))

test("the guide's commands print what the page shows", async () => {
  const [start, ...steps] = stepsOf(PAGE)
  expect(steps.length).toBeGreaterThan(5)
  const [, ...args] = start.command.trim().split(' ')
  const host = await serve(process.execPath, [BIN, ...args], { cwd: project, env: FREE_PORTS })
  const onFreePorts = portReplacer(host)

  mkdirSync(join(project, 'node_modules'))
  symlinkSync(ROOT, join(project, 'node_modules/bulkhead-host'))
  for (const [, name, code] of PAGE.matchAll(/Save this as `(.*?)`.*?^```js\n(.*?)^```/gms)) {
    writeFileSync(join(project, name), onFreePorts(code))
  }
  const type = openShell(project, { BULKHEAD_URL: host.adminUrl, NODE: process.execPath, BIN, no_proxy: 'localhost' })
  await type('bulkhead() { "$NODE" "$BIN" "$@"; }\n')
  for (const { command, output } of steps) {
    expect.soft(comparable(await type(onFreePorts(command))), command).toBe(comparable(onFreePorts(output)))
  }
  expect(JSON.parse(readFileSync(join(project, 'globex-token.json'), 'utf8'))).toMatchObject({ tenant: 'globex' })
})

/** Blanks out what differs from run to run: ids, times, and the processes and the rate of the moment. */
function comparable(output) {
  return output
    .replace(/\b[0-9a-f]{24,32}\b/g, 'ID')
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'TIME')
    .replace(/\b\d+\/(8|50)\b/g, 'N/$1')
    .replace(/ +/g, ' ')
    .trimEnd()
}
