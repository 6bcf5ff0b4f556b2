import { cpSync, existsSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT, run } from '../walkthrough.js'

/** Makes `folder` a repository whose one commit is the working tree, uncommitted changes included. */
export async function freshCheckout(folder) {
  const { stdout } = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT })
  mkdirSync(folder)
  for (const file of stdout.split('\0')) {
    if (file !== '' && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file))
  }
  const git = (...args) => run('git', args, { cwd: folder })
  await git('init')
  await git('add', '--all')
  await git('-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '--no-gpg-sign', '-qm', 'Snapshot')
  return folder
}
