// Lets the npm scripts work in a fresh clone: installs and builds whatever is missing or stale.
import { execFileSync, execSync } from 'node:child_process'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))

if (!existsSync(join(root, 'node_modules', 'typescript'))) {
  // An outer `npm pack --dry-run` passes its flag on through the environment, and `npm pack --json` owns stdout.
  const command = 'npm ci --ignore-scripts --include=dev --no-dry-run --no-audit --no-fund'
  execSync(command, { cwd: root, stdio: ['ignore', process.stderr, process.stderr] })
}
if (!process.argv.includes('--install-only') && isStale()) {
  execFileSync(process.execPath, [join(root, 'scripts', 'build.js')], { stdio: 'inherit' })
}

function isStale() {
  const builtAt = statSync(join(root, 'dist', '.built'), { throwIfNoEntry: false })?.mtimeMs ?? 0
  const sources = readdirSync(join(root, 'src'), { recursive: true }).map((name) => join('src', name))
  // A folder's own time shows that a file was removed from it.
  const inputs = ['src', ...sources, 'tsconfig.json', join('scripts', 'build.js')]
  return inputs.some((path) => statSync(join(root, path)).mtimeMs > builtAt)
}
