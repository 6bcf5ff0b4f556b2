import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { readOrCreateSecret } from '../../src/util/secret-file.js'
import { tempDir } from '../helpers/temp.js'

test("making a secret touches none of the operator's files beside it", () => {
  const folder = tempDir()
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const path = join(folder, 'secret-key')
  writeFileSync(`${path}.new`, 'the next key', { mode: 0o644 })
  expect(readOrCreateSecret(path)).toBe(readOrCreateSecret(path))
  expect(statSync(path).mode & 0o777).toBe(0o600)
  expect(readdirSync(folder)).toEqual(['secret-key', 'secret-key.new'])
  expect(readFileSync(`${path}.new`, 'utf8')).toBe('the next key')
})
