import { readdirSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { execaNode } from 'execa'
import { PACKAGE, packageFile } from './package-entries.js'

export async function commandLine() {
  const printer = fileURLToPath(new URL('print-commands.js', import.meta.url))
  const lines = []
  for (const bin of Object.values(PACKAGE.bin)) {
    const { stdout } = await execaNode(packageFile(bin), { nodeOptions: ['--import', printer], lines: true })
    lines.push(...stdout)
  }
  return [...lines, ...variablesWithoutFlags()]
}

/** A variable that holds a secret has no flag, so it is found where the code reads it. */
function* variablesWithoutFlags() {
  const files = readdirSync(packageFile('dist'), { recursive: true }).filter((name) => name.endsWith('.js'))
  for (const file of files) {
    const code = readFileSync(packageFile(`dist/${file}`), 'utf8')
    for (const [, name] of code.matchAll(/\benv\.(BULKHEAD_\w+)/g)) yield `env ${name}`
  }
}
