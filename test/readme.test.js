import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { BIN, tempDir } from './helpers/host.js'
import { expectWalkthrough, FREE_PORTS, ROOT, serve } from './walkthrough.js'

const DOCS = readdirSync(join(ROOT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => join('docs', name))
const PAGES = [...readdirSync(ROOT).filter((name) => name.endsWith('.md')), ...DOCS]

const folder = tempDir()
afterAll(() => rmSync(folder, { recursive: true, force: true }))

test("the README's curl commands upload, invoke, run away and show the kill event", async () => {
  const host = await serve(process.execPath, [BIN, 'serve'], { cwd: folder, env: FREE_PORTS })
  await expectWalkthrough(host, folder)
})

test('relative links in the README, CONTRIBUTING.md and the docs lead to files and headings', () => {
  const links = PAGES.flatMap(linksOf)
  expect(links.map(({ file }) => file)).toContain(join('docs', 'architecture.md'))
  expect(links.filter(({ file }) => !existsSync(join(ROOT, file)))).toEqual([])
  expect(links.filter(({ file, anchor }) => anchor && !anchorsOf(file).includes(anchor))).toEqual([])
})

test("the manual's index links to every page", () => {
  const index = join('docs', 'README.md')
  const listed = [index, ...linksOf(index).map(({ file }) => file)]
  expect(DOCS.filter((page) => !listed.includes(page))).toEqual([])
})

test('the lock file is tied to no registry', () => {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'))
  expect(Object.keys(packages).filter((name) => 'resolved' in packages[name])).toEqual([])
})

function withoutCodeBlocks(page) {
  return readFileSync(join(ROOT, page), 'utf8').replace(/^```.*?^```/gms, '')
}

function linksOf(page) {
  const prose = withoutCodeBlocks(page).replace(/`[^`\n]*`/g, '')
  return [...prose.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    file: path ? join(dirname(page), path) : page,
    anchor,
  }))
}

/** The anchors that GitHub gives a page's headings: lower case, with no punctuation and a hyphen for each space. */
function anchorsOf(page) {
  return [...withoutCodeBlocks(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
}
