// A build is a compiled Bulkhead that competes: `{ name, bin }`.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { killAtExit, tempDir } from './cleanup.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

export const OURS = { name: 'Bulkhead', bin: join(ROOT, 'dist/bin.js') }

/** Builds a commit with its own lock and scripts. `git archive` writes nothing to .git, as a worktree would. */
export async function buildCommit(ref) {
  const commit = await resolveCommit(ref)
  const folder = tempDir()
  console.log(`Building ${commit} in ${folder}`)
  const steps = [
    [ROOT, 'git', 'archive', '--output', join(folder, 'source.tar'), commit],
    [folder, 'tar', '-xf', 'source.tar'],
    [folder, 'npm', 'ci', '--ignore-scripts', '--include=dev', '--prefer-offline', '--no-audit', '--no-fund'],
    [folder, 'npm', 'run', 'build'],
  ]
  for (const [cwd, file, ...args] of steps) {
    const { failed, message } = await killAtExit(execa(file, args, { cwd, detached: true, reject: false }))
    if (failed) throw new Error(`--against: ${commit} does not build. ${message}`)
  }
  const bin = join(folder, 'dist/bin.js')
  if (!existsSync(bin)) throw new Error(`--against: the build of ${commit} has no dist/bin.js to run.`)
  return { name: `Bulkhead ${commit}`, bin }
}

async function resolveCommit(ref) {
  const args = ['rev-parse', '--verify', '--quiet', '--short', '--end-of-options', `${ref}^{commit}`]
  const { failed, stdout } = await execa('git', args, { cwd: ROOT, reject: false })
  if (failed) throw new Error(`--against: git finds no commit "${ref}" here. Give a hash, a branch or a tag.`)
  return stdout
}
