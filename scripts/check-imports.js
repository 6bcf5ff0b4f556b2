// Checks every import under src/ against the table in docs/architecture.md. Biome finds the cycles.
// Usage: node scripts/check-imports.js [project folder]
import { readdirSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = process.argv[2] ?? fileURLToPath(new URL('..', import.meta.url))
const MAX_FILES_IN_FOLDER = 16
/** From outside, these folders may be imported through their index.ts alone. */
const ONE_DOOR = ['supervisor']
/** `import … from`, `export … from`, `import '…'` and `import('…')`, with a relative path. */
const IMPORT = /^(?:import|export)\s+(type\s)?[\w\s{},*$]*?['"](\.[^'"]*)['"]|\bimport\(\s*['"`](\.[^'"`]*)['"`]/gm

const { allowed, problems } = readTable()
const files = readdirSync(join(root, 'src'), { recursive: true, withFileTypes: true })
  .filter((entry) => entry.isFile())
  .map((entry) => join(entry.parentPath, entry.name).slice(join(root, 'src/').length).replaceAll(sep, '/'))
problems.push(...files.filter((file) => /\.tsx?$/.test(file)).flatMap(checkFile), ...checkFolderSizes())
for (const problem of problems) console.error(problem)
if (problems.length > 0) process.exitCode = 1
else console.log(`Checked the imports of ${files.length} files against docs/architecture.md.`)

/** For each row, the folders that it may import, and whether only their types. */
function readTable() {
  const page = readFileSync(join(root, 'docs/architecture.md'), 'utf8')
  const rows = /^## Folders and imports$.*?(?:^\|[^\n]*\n)+/ms.exec(page)?.[0].match(/^\| `.*/gm) ?? []
  const allowed = new Map()
  const problems = []
  for (const row of rows) {
    const [, names, , imports] = row.split('|')
    const targets = new Map(
      Array.from(imports.matchAll(/`(\w+)`( \(types only\))?/g), ([, name, only]) => [name, !!only]),
    )
    for (const target of targets.keys()) {
      if (!allowed.has(target))
        problems.push(`docs/architecture.md: ${names.trim()} lists ${target}, which is not a row above it.`)
    }
    for (const [, name] of names.matchAll(/`([\w.]+)\/?`/g)) allowed.set(name, targets)
  }
  return { allowed, problems }
}

function checkFile(file) {
  const [from] = file.split('/')
  if (!allowed.has(from)) return [`src/${file}: ${from} has no row in the table of docs/architecture.md.`]
  const text = readFileSync(join(root, 'src', file), 'utf8')
  return [...text.matchAll(IMPORT)].flatMap((match) => {
    const [, typesOnly, path = match[3]] = match
    const fault = faultOf(from, posix.join(posix.dirname(file), path), typesOnly !== undefined)
    return fault ? `src/${file}:${text.slice(0, match.index).split('\n').length}: ${fault}` : []
  })
}

function faultOf(from, target, typesOnly) {
  const [to] = target.split('/')
  if (to === from) return undefined
  const onlyTypesAllowed = allowed.get(from).get(to)
  if (onlyTypesAllowed === undefined) return `${from} may not import ${to}. See the table in docs/architecture.md.`
  if (onlyTypesAllowed && !typesOnly) return `${from} may use only \`import type\` on ${to}.`
  if (ONE_DOOR.includes(to) && target !== `${to}/index.js`) return `Import ${to} through ${to}/index.js.`
  return undefined
}

function checkFolderSizes() {
  const counts = new Map()
  for (const folder of files.map(posix.dirname)) counts.set(folder, (counts.get(folder) ?? 0) + 1)
  return [...counts]
    .filter(([, count]) => count > MAX_FILES_IN_FOLDER)
    .map(([folder, count]) => `src/${folder}: has ${count} files, over ${MAX_FILES_IN_FOLDER}. Group them by job.`)
}
