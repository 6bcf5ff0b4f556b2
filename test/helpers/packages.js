import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const NOT_RUN = /\.(md|map|d\.[cm]?ts)$/

/** The named packages and all that they depend on, as `{ path: content }`, laid out as they are installed here. */
export function packageFiles(...names) {
  const files = {}
  for (const name of names) addPackage(files, locate(name, '.'))
  return files
}

function addPackage(files, folder) {
  if (files[`${folder}/package.json`]) return
  addFolder(files, folder)
  const { dependencies = {} } = JSON.parse(files[`${folder}/package.json`])
  for (const name of Object.keys(dependencies)) addPackage(files, locate(name, folder))
}

function addFolder(files, folder) {
  for (const entry of readdirSync(join(ROOT, folder), { withFileTypes: true })) {
    const path = `${folder}/${entry.name}`
    if (entry.isDirectory() && entry.name !== 'node_modules') addFolder(files, path)
    else if (entry.isFile() && !NOT_RUN.test(path)) files[path] = readFileSync(join(ROOT, path))
  }
}

function locate(name, from) {
  const folder = join(from, 'node_modules', name)
  if (existsSync(join(ROOT, folder, 'package.json'))) return folder
  if (from === '.') throw new Error(`${name} is not installed. Run npm ci.`)
  return locate(name, dirname(from))
}
