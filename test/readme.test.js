import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { BIN, tempDir } from './helpers/host.js'
import { expectWalkthrough, FREE_PORTS, ROOT, serve } from './walkthrough.js'

const folder = tempDir()
afterAll(() => rmSync(folder, { recursive: true, force: true }))

test("the README's curl commands upload, invoke, run away and show the kill event", async () => {
  const host = await serve(process.execPath, [BIN, 'serve'], { cwd: folder, env: FREE_PORTS })
  await expectWalkthrough(host, folder)
})

test('relative links in the README and the docs lead to files', () => {
  const docs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'))
  const links = ['README.md', ...docs.map((name) => join('docs', name))].flatMap((page) => {
    const prose = readFileSync(join(ROOT, page), 'utf8').replace(/```.*?```|`[^`\n]*`/gs, '')
    return [...prose.matchAll(/\]\((?!\w+:)([^)#]+)/g)].map(([, target]) => join(dirname(page), target))
  })
  expect(links).toContain(join('docs', 'architecture.md'))
  expect(links.filter((link) => !existsSync(join(ROOT, link)))).toEqual([])
})

test('the lock file is tied to no registry', () => {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'))
  expect(Object.keys(packages).filter((name) => 'resolved' in packages[name])).toEqual([])
})
