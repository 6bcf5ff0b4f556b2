// Follows a guide as a reader does: each file is saved, and each `sh` block must print the `text` block below it.
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { BIN, tempDir } from './helpers/host.js'
import { openShell } from './shell.js'
import { FREE_PORTS, portReplacer, ROOT, serve, stepsOf } from './walkthrough.js'

/** The page's first command starts the host. `blank` takes out what differs from run to run, besides ids and times. */
export async function followGuide(path, blank) {
  const page = readFileSync(join(ROOT, path), 'utf8')
  const project = tempDir()
  onTestFinished(() => rmSync(project, { recursive: true, force: true }))
  const [start, ...steps] = stepsOf(page)
  const [, ...args] = start.command.trim().split(' ')
  const host = await serve(process.execPath, [BIN, ...args], { cwd: project, env: FREE_PORTS })
  const onFreePorts = portReplacer(host)

  mkdirSync(join(project, 'node_modules'))
  symlinkSync(ROOT, join(project, 'node_modules/bulkhead-host'))
  for (const [, name, code] of page.matchAll(/Save this as `(.*?)`.*?^```js(?:on)?\n(.*?)^```/gms)) {
    mkdirSync(dirname(join(project, name)), { recursive: true })
    writeFileSync(join(project, name), onFreePorts(code))
  }
  const type = openShell(project, { BULKHEAD_URL: host.adminUrl, NODE: process.execPath, BIN, no_proxy: 'localhost' })
  await type('bulkhead() { "$NODE" "$BIN" "$@"; }\n')
  const comparable = (output) =>
    blank(output)
      .replace(/\b[0-9a-f]{16,32}\b/g, 'ID')
      .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'TIME')
      .replace(/ +/g, ' ')
      .trimEnd()
  for (const { command, output } of steps) {
    expect.soft(comparable(await type(onFreePorts(command))), command).toBe(comparable(onFreePorts(output)))
  }
  return { project, steps }
}
