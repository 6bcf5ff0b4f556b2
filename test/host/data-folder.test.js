import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { spawnHost, startHost, tempDir } from '../helpers/host.js'

const HELLO = 'export default { fetch: () => new Response("hello") }'
const TEMP_FOLDERS = ['run', 'cache', 'uploads'].map((name) => join('bulkhead-tmp', name))

function newFolder() {
  const folder = tempDir()
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** Each file holds its own path. */
function plant(data, paths) {
  for (const path of paths) {
    mkdirSync(dirname(join(data, path)), { recursive: true })
    writeFileSync(join(data, path), path)
  }
}

function contents(data, paths) {
  return paths.map((path) => readFileSync(join(data, path), 'utf8'))
}

async function serveOnce(data) {
  const host = await startHost({ data, pool: 0 })
  try {
    await host.deploy('hello', HELLO)
    expect((await host.invoke('hello')).body).toBe('hello')
  } finally {
    await host.close()
  }
}

test("the operator's files survive in a folder that is new to Bulkhead, whatever they are called", async () => {
  const data = newFolder()
  const elsewhere = newFolder()
  symlinkSync(elsewhere, join(data, 'cache'))
  const paths = ['uploads/photo.jpg', 'cache/page.html', 'run', 'bulkhead-tmp/notes.txt', 'bulkhead-tmp/run/1/pid']
  plant(data, paths)
  await serveOnce(data)
  expect(contents(data, paths)).toEqual(paths)
  expect(readdirSync(elsewhere)).toEqual(['page.html'])
})

test("a start removes what a killed host left, and none of the operator's files beside it", async () => {
  const data = newFolder()
  const killed = await spawnHost(data, ['--pool', '0'])
  await killed.deploy('hello', HELLO)
  await killed.invoke('hello')
  await killed.close('SIGKILL')
  const leftovers = TEMP_FOLDERS.flatMap((folder) => readdirSync(join(data, folder)).map((name) => join(folder, name)))
  expect(new Set(leftovers.map(dirname))).toEqual(new Set(TEMP_FOLDERS.slice(0, 2)))
  const paths = [
    ...['run', 'cache', 'uploads', ...TEMP_FOLDERS].map((folder) => join(folder, 'upload-photos', 'photo.jpg')),
    ...leftovers.map((path) => `${path}.bak`),
  ]
  plant(data, paths)
  await serveOnce(data)
  expect(contents(data, paths)).toEqual(paths)
  expect(leftovers.filter((path) => existsSync(join(data, path)))).toEqual([])
})

test('a file in the way of the temporary folder is named, and kept', async () => {
  const data = newFolder()
  plant(data, ['bulkhead-tmp'])
  await expect(startHost({ data })).rejects.toThrow(`Cannot make the folder ${join(data, 'bulkhead-tmp')}`)
  expect(contents(data, ['bulkhead-tmp'])).toEqual(['bulkhead-tmp'])
})

test.each(['admin-token', 'secret-key'])('a link named %s whose target is missing is named, and kept', async (name) => {
  const data = newFolder()
  const target = join(data, 'unmounted', name)
  symlinkSync(target, join(data, name))
  const started = startHost({ data, pool: 0, adminToken: undefined }).then((host) => host.close())
  await expect(started).rejects.toThrow(`${join(data, name)} links to a file that is missing`)
  expect(readlinkSync(join(data, name))).toBe(target)
})

test.each(['bulkhead.db', 'bulkhead.lock'])("someone else's file named %s is refused, and kept", async (name) => {
  const data = newFolder()
  const text = 'Not a database. '.repeat(100)
  writeFileSync(join(data, name), text)
  await expect(startHost({ data })).rejects.toThrow('Cannot open the data folder')
  expect(contents(data, [name])).toEqual([text])
})

test('no clean-up follows a link out of a leftover or a scratch folder', async () => {
  const [data, elsewhere] = [newFolder(), newFolder()]
  const canaries = ['photo.jpg', 'album/photo.jpg']
  plant(elsewhere, canaries)
  const run = join(data, TEMP_FOLDERS[0])
  const [link, deep] = ['0', '1'].map((digit) => join(run, `bh-${digit.repeat(16)}`))
  // Two halves, so that the whole is deeper than a path can name, which takes the removal's slow way.
  const half = Array(12).fill('d'.repeat(200)).join('/')
  for (const name of ['upper', 'lower']) {
    mkdirSync(join(deep, name, half), { recursive: true })
    symlinkSync(elsewhere, join(deep, name, half, 'link'))
  }
  renameSync(join(deep, 'lower'), join(deep, 'upper', half, 'lower'))
  symlinkSync(elsewhere, link)
  const host = await startHost({ data, pool: 0 })
  onTestFinished(host.close)
  expect([link, deep].filter(existsSync)).toEqual([])
  await host.deploy('where', 'export default () => new Response(process.env.TMPDIR)')
  symlinkSync(elsewhere, join((await host.invoke('where')).body, 'link'))
  await host.close()
  expect(readdirSync(run)).toEqual([])
  expect(contents(elsewhere, canaries)).toEqual(canaries)
})
