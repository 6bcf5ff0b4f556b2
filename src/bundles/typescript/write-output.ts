// Puts compiled code into the bundle's folder.
import { chmodSync, existsSync, lstatSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { MAPS_FOLDER } from '../../contract/names.js'
import { invalidEntry } from '../errors.js'
import { walk } from '../files.js'
import { MAX_PATH_BYTES } from '../limits.js'
import { Quota } from '../quota.js'
import type { TsConfig } from './config.js'
import { entryInside, foldersAbove, nearestPackageJson } from './config-files.js'
import type { Linked, Output } from './linker.js'
import type { Plan } from './plan.js'
import type { Project } from './project.js'

/** Checks that the output can be written, and gives the function that does it. Until then the folder is unchanged. */
export function prepareOutput(project: Project, linked: Linked, plan: Plan | undefined): () => void {
  const { folder } = project
  const replaces = plan?.layout === 'replace'
  // The output of an earlier build may be overwritten, but never a static file.
  const sources = new Set(project.sources)
  const files = new Map<string, string>()
  const add = (path: string, text: string, mayExist: boolean): void => {
    const existing = lstatSync(join(folder, path), { throwIfNoEntry: false })
    if (files.has(path) || (existing && !(mayExist && existing.isFile()))) throw nameTaken(path)
    files.set(path, text)
  }
  if (replaces && entryInside(folder, MAPS_FOLDER)) throw nameTaken(MAPS_FOLDER)
  for (const output of linked.outputs) {
    const { source, path, code, map } = output
    add(path, code, path === source || (replaces && sources.has(source)))
    if (map === undefined) continue
    if (replaces) add(`${MAPS_FOLDER}/${path}.map`, withSource(folder, output), false)
    else add(`${path}.map`, map, false)
  }
  checkLimits(folder, files)
  return () => {
    for (const [path, text] of files) write(folder, path, text)
    if (replaces) imitateOutDir(project, linked, plan.config)
  }
}

/** The source file is about to be removed, and events show the lines around an error. */
function withSource(folder: string, { source, map = '{}' }: Output): string {
  return JSON.stringify({ ...JSON.parse(map), sourcesContent: [readFileSync(join(folder, source), 'utf8')] })
}

function checkLimits(folder: string, files: Map<string, string>): void {
  const quota = new Quota()
  const count = (bytes: number): void => {
    quota.addFile()
    quota.addBytes(bytes)
  }
  for (const entry of walk(folder)) {
    if (entry.kind !== 'directory' && !files.has(entry.path)) count('size' in entry ? entry.size : 0)
  }
  for (const [path, text] of files) {
    if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw invalidEntry(path, 'has too long a path; shorten it')
    count(Buffer.byteLength(text))
  }
}

function write(folder: string, path: string, text: string): void {
  const file = join(folder, path)
  for (const dir of foldersAbove(path).reverse()) {
    if (existsSync(join(folder, dir))) continue
    mkdirSync(join(folder, dir))
    chmodSync(join(folder, dir), 0o755)
  }
  const isNew = !existsSync(file)
  writeFileSync(file, text, { flag: isNew ? 'wx' : 'w' })
  if (isNew) chmodSync(file, 0o644)
}

/** The output of tsc has no TypeScript in it, and code may know it by the name of `outDir`. */
function imitateOutDir({ folder, entry, sources }: Project, { outputs }: Linked, config: TsConfig): void {
  const own = new Set(sources)
  const compiled = outputs.map(({ source }) => source).filter((source) => own.has(source))
  const holds = (dir: string, path: string): boolean => dir === '.' || path.startsWith(`${dir}/`)
  const common = foldersAbove(entry).find((dir) => compiled.every((path) => holds(dir, path))) ?? '.'
  for (const path of sources) if (holds(common, path)) rmSync(join(folder, path))
  for (const { kind, path } of [...walk(folder)]) {
    if (kind === 'link' && !existsSync(join(folder, path))) rmSync(join(folder, path))
  }

  const { outDir, rootDir = common } = config
  if (outDir === undefined || entryInside(folder, outDir) !== undefined) return
  const name = posix.basename(outDir)
  const texts = [JSON.stringify(nearestPackageJson(folder, entry).imports ?? ''), ...outputs.map(({ code }) => code)]
  const isNamed = texts.some((text) => ['/', '"', "'"].some((after) => text.includes(name + after)))
  const [parent, root] = [posix.dirname(outDir), rootDir].map((dir) => entryInside(folder, dir))
  if (!isNamed || !/^\w[\w.-]{0,99}$/.test(name) || !parent?.stats.isDirectory() || !root?.stats.isDirectory()) return
  symlinkSync(posix.relative(`/${parent.path}`, `/${root.path}`) || '.', join(folder, parent.path, name))
}

function nameTaken(path: string): Error {
  return invalidEntry(path, 'has a name that Bulkhead needs for compiled code; remove it')
}
