import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT } from './walkthrough.js'

const compose = readFileSync(join(ROOT, 'docker-compose.yml'), 'utf8').replace(/^\s*#.*\n/gm, '')
const all = (text, pattern) => Array.from(text.matchAll(pattern), ([, found]) => found)
const SECRETS = ['BULKHEAD_ADMIN_TOKEN', 'BULKHEAD_SECRET_KEY']

test('a Compose node has no default secrets, and does not start without its own', () => {
  expect(new Set(all(compose, /(?:TOKEN|KEY|PASSWORD): \$\{\w+(.*)\}$/gm))).toEqual(new Set([':-']))
  const guard = /^ +(: ".*)$/m.exec(compose)[1].replaceAll('$$', '$')
  const start = (env) => spawnSync('/bin/sh', ['-c', guard], { env, encoding: 'utf8' })
  const given = Object.fromEntries(SECRETS.map((name) => [name, 'set']))
  expect(start(given).status).toBe(0)
  for (const name of SECRETS) {
    const { status, stderr } = start({ ...given, [name]: '' })
    expect(status).toBeGreaterThan(0)
    expect(stderr).toContain(name)
  }
})
