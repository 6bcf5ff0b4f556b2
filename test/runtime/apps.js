import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { tempDir } from '../helpers/host.js'

const MODULES = fileURLToPath(new URL('../../node_modules', import.meta.url))

export function fixtures(...names) {
  return Object.fromEntries(names.map((name) => [name, readFileSync(new URL(`fixtures/${name}`, import.meta.url))]))
}

/** Runs `main` of `files` under plain Node. Its first line of output is the port that it listens on. */
export async function runDirectly(files, main) {
  const cwd = tempDir()
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true })
    writeFileSync(join(cwd, path), content)
  }
  symlinkSync(MODULES, join(cwd, 'node_modules'))
  const child = spawn(process.execPath, [main], { cwd, env: {} })
  const stderr = child.stderr.toArray()
  const exited = once(child, 'exit')
  const failed = exited.then(async () => Promise.reject(new Error(`The app exited: ${await stderr}`)))
  const [port] = await Promise.race([once(createInterface(child.stdout), 'line'), failed])
  async function close() {
    child.kill()
    await exited
    rmSync(cwd, { recursive: true })
  }
  return { url: `http://127.0.0.1:${port}`, close }
}
