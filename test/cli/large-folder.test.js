import { randomBytes } from 'node:crypto'
import { linkSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { MB } from '../../src/contract/names.js'
import { useSharedHost } from '../helpers/use-host.js'
import { useCli } from './harness.js'

const host = useSharedHost()
const { cwd, run, ok, write } = useCli(host)

/** Data that gzip cannot shrink. Its files are hard links, so it takes 1 MB of the disk. */
function writeNoise(folder, megabytes) {
  write({ [`${folder}/0`]: randomBytes(MB) })
  for (let index = 1; index < megabytes; index++) linkSync(join(cwd, folder, '0'), join(cwd, folder, `${index}`))
}

function writeZeros(path, megabytes) {
  write({ [path]: '' })
  truncateSync(join(cwd, path), megabytes * MB)
}

test('a whole Next project is refused unpacked, with what is large and what to deploy instead', async () => {
  write({ 'next/next.config.mjs': 'export default {}' })
  writeNoise('next/node_modules/@big/compiler', 130)
  const { exitCode, stderr } = await run('deploy next')
  expect(exitCode).toBe(1)
  expect(stderr).toMatch(/^error: The bundle would pack to about 130 MB/)
  for (const words of [
    '"node_modules" (130 MB)',
    '"@big/compiler"',
    "output: 'standalone'",
    '.next/static',
    'public',
  ]) {
    expect(stderr).toContain(words)
  }
})

test('any other folder over a limit has its largest part named', async () => {
  write({ 'site/index.js': '' })
  writeZeros('site/videos/intro.mp4', 501)
  expect(JSON.parse((await run('deploy site --json')).stderr)).toEqual({
    code: 'FAILED',
    detail: expect.stringMatching(/500 MB unpacked.*\nLargest: "videos" \(501 MB\)\.\nMove those out/),
  })
})

test('a folder near the limit gets the advice first, and is packed to find out', async () => {
  writeNoise('near/data', 102)
  expect((await run('deploy near')).stderr).toMatch(
    /^warning: .* may be over .*"data".*\nerror: .* is over the limit of 100 MB/s,
  )
})

test('a folder of over 100 MB that packs to less is accepted without a word', async () => {
  write({ 'sparse/index.js': 'exports.a = () => 1', 'sparse/next.config.js': '' })
  writeZeros('sparse/table', 105)
  expect((await ok('deploy sparse')).stderr).toBe('')
})
