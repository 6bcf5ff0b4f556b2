// Copies one of the projects beside this file out of the checkout, and installs and builds it there.
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { tempDir } from '../helpers/temp.js'

const PROJECTS = fileURLToPath(new URL('projects', import.meta.url))
/** With APPS_DIR set, the builds are kept there and used again. */
const kept = process.env.APPS_DIR
const root = kept ?? tempDir()

/** The sources alone, for a project whose packages the host installs. `change` edits its package.json. */
export function copyProject(name, change = (pkg) => pkg) {
  const folder = join(root, name)
  rmSync(folder, { recursive: true, force: true })
  cpSync(join(PROJECTS, name), folder, { recursive: true })
  const path = join(folder, 'package.json')
  writeFileSync(path, JSON.stringify(change(JSON.parse(readFileSync(path, 'utf8')))))
  return folder
}

export async function buildProject(name) {
  const done = join(root, `${name}.built`)
  if (existsSync(done)) return join(root, name)
  const cwd = copyProject(name)
  // Vitest's own variables would turn these into test builds.
  const own = Object.entries(process.env).filter(
    ([key]) => !/^(VITEST|NODE_ENV$|TEST$|BASE_URL$|MODE$|DEV$|PROD$|SSR$)/.test(key),
  )
  const options = { cwd, extendEnv: false, env: { ...Object.fromEntries(own), NEXT_TELEMETRY_DISABLED: '1' } }
  await execa('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund'], options)
  await execa('npm', ['run', 'build'], options)
  mkdirSync(done)
  return cwd
}

export function removeBuilds() {
  if (!kept) rmSync(root, { recursive: true, force: true })
}
