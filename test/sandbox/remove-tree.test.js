import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { removeTree } from '../../dist/util/remove-tree.js'
import { tempDir } from '../helpers/host.js'

/** One branch fails at once, while the removal of the longer and wider ones is still under way. */
const BUILD = `const fs = require('node:fs'), root = process.cwd()
for (const [letter, length, depth] of [['a', 250, 60], ['b', 50, 300], ['c', 8, 300], ['d', 20, 150]]) {
  process.chdir(root)
  for (let level = 0; level < depth; level++) {
    for (const name of [letter, letter.repeat(length)]) fs.mkdirSync(name)
    process.chdir(letter.repeat(length))
  }
}`

test('a tree with several branches too deep to name is removed, and what it links to stays', async () => {
  const folder = tempDir()
  const [root, canary] = [join(folder, 'root'), join(folder, 'canary')]
  writeFileSync(canary, '')
  for (let round = 0; round < 3; round++) {
    mkdirSync(root)
    symlinkSync(folder, join(root, 'link'))
    execFileSync(process.execPath, ['-e', BUILD], { cwd: root })
    await removeTree(root)
    expect([existsSync(root), existsSync(canary)]).toEqual([false, true])
  }
  await removeTree(folder)
})
