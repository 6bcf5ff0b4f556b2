import supertest from 'supertest'
import { describe, expect, test } from 'vitest'
import { tarOf, tgzOf, zipOf } from '../helpers/archives.js'
import { TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const saying = (text) => `export default { fetch: () => new Response('${text}') }`
const FILE = Buffer.from(saying('hello'))

const host = useSharedHost()
const post = (name, query = '') =>
  supertest(host.adminUrl).post(`/v1/plugins/${name}/versions${query}`).auth(TOKEN, { type: 'bearer' })

async function expectRefused(response, status, code, words) {
  expect(response).toMatchObject({ status, body: { code, detail: expect.stringMatching(words) } })
  expect(JSON.stringify(response.body)).not.toContain(host.data)
  expect((await host.api('GET', '/v1/plugins/refused')).status).toBe(404)
}

describe('accepted', () => {
  const manifest = JSON.stringify({ version: '2.0.0', limits: { blockMs: 500 } })

  test.each([
    ['manifest-first', (form) => form.field('manifest', manifest).attach('bundle', FILE, 'a.js')],
    ['bundle-first', (form) => form.attach('bundle', FILE, 'a.js').field('manifest', manifest)],
    [
      'manifest-file',
      (form) => form.attach('bundle', FILE, 'a.js').attach('manifest', Buffer.from(manifest), 'm.json'),
    ],
    [
      'manifest-typed',
      (form) => form.field('manifest', manifest, { contentType: 'application/json' }).attach('bundle', FILE, 'a.js'),
    ],
  ])('multipart: %s', async (name, fill) => {
    const { body } = await fill(post(name)).expect(201)
    expect(body).toMatchObject({
      name,
      version: '2.0.0',
      digest: expect.stringMatching(/[0-9a-f]{64}$/),
      exports: [],
      manifest: { limits: { blockMs: 500, timeoutMs: 10_000 } },
    })
    expect((await host.invoke(name)).body).toBe('hello')
  })

  test.each([
    ['script', 'a.mjs', 'text/javascript', FILE],
    ['plain', 'a.js', 'text/plain', FILE],
    ['curl-default', 'a.js', 'application/x-www-form-urlencoded', FILE],
    ['untyped', 'a.js', undefined, FILE],
    ['zip', 'a.zip', 'application/zip', zipOf({ 'index.js': FILE })],
    ['tar', 'a.tar', 'application/octet-stream', tarOf({ 'index.js': FILE })],
    ['misnamed', 'a.zip', 'application/gzip', tgzOf({ 'package/index.js': FILE })],
  ])('raw: %s', async (name, filename, type, body) => {
    const headers = { authorization: `Bearer ${TOKEN}`, ...(type && { 'content-type': type }) }
    const url = `${host.adminUrl}/v1/plugins/${name}/versions?filename=${filename}`
    const response = await fetch(url, { method: 'POST', headers, body })
    expect([response.status, await response.json()]).toMatchObject([201, { version: '0.0.1' }])
    expect((await host.invoke(name)).body).toBe('hello')
  })
})

describe('refused, with nothing stored', () => {
  test.each([
    ['a syntax error', { 'index.js': 'export default {}\n\nconst = 1' }, /SyntaxError|Unexpected/, 'index.js', 3],
    [
      'a throw',
      { 'index.js': "import './lib/a.js'\nexport {}", 'lib/a.js': "export {}\nthrow new Error('no luck')" },
      /no luck/,
      'lib/a.js',
      2,
    ],
    [
      'a failing start',
      { 'index.js': "export default { fetch() {},\n start() { throw new Error('no key') } }" },
      /no key/,
      'index.js',
      2,
    ],
    ['a loop', { 'index.js': 'export {}\nfor (;;);' }, /blockMs|startMs/, 'index.js', 2],
  ])('%s, with its file and line', async (_, files, words, file, line) => {
    const response = await host.upload('refused', files, { limits: { blockMs: 300, startMs: 3000 } })
    await expectRefused(response, 422, 'LOAD_FAILED', words)
    expect(response.body).toMatchObject({ file, line })
  })

  test.each([
    ['a missing package', "import 'left-out'", undefined, 422, 'LOAD_FAILED', /left-out/],
    ['a missing file', "import './gone.js'", undefined, 422, 'LOAD_FAILED', /gone\.js/],
    ['an exit while loading', 'process.exit(3)', undefined, 422, 'LOAD_FAILED', /3/],
    ['an empty file', '', undefined, 422, 'INVALID_BUNDLE', /empty/],
    ['no entry file', { 'notes.txt': 'x' }, undefined, 422, 'INVALID_BUNDLE', /index\./],
    ['a misspelt key', saying('x'), { limits: { blockMS: 50 } }, 422, 'INVALID_MANIFEST', /"limits\.blockMs"/],
    ['a limit above its ceiling', saying('x'), { limits: { memoryMb: 9999 } }, 422, 'INVALID_MANIFEST', /9999.*2048/],
    ['a malformed version', saying('x'), { version: 'one' }, 422, 'INVALID_MANIFEST', /version/],
    ['a later API', saying('x'), { apiVersion: 2 }, 422, 'INCOMPATIBLE_API_VERSION', /apiVersion 2/],
  ])('%s', async (_, bundle, manifest, status, code, words) => {
    await expectRefused(await host.upload('refused', bundle, manifest), status, code, words)
  })

  test.each([
    ['no bundle', () => post('refused').field('manifest', '{}'), /bundle/],
    ['a file under another name', () => post('refused').attach('file', FILE, 'a.js'), /bundle/],
    ['two bundles', () => post('refused').attach('bundle', FILE, 'a.js').attach('bundle', FILE, 'b.js'), /bundle/],
    [
      'a form cut short',
      () =>
        post('refused')
          .type('multipart/form-data; boundary=x')
          .send('--x\r\nContent-Disposition: form-data; name="bundle"; filename="a.js"\r\n\r\nabc'),
      /multipart/i,
    ],
    ['a form with no boundary', () => post('refused').type('multipart/form-data').send('abc'), /multipart/i],
    ['a bad name', () => post('Not_Valid').attach('bundle', FILE, 'a.js'), /name/i],
    ['an unknown trust level', () => post('refused', '?trust=total').attach('bundle', FILE, 'a.js'), /trust/],
  ])('%s', async (_, request, words) => {
    await expectRefused(await request(), 400, 'INVALID_REQUEST', words)
  })

  test('a manifest that is not JSON', async () => {
    const response = await post('refused').field('manifest', '{"a":').attach('bundle', FILE, 'a.js')
    await expectRefused(response, 422, 'INVALID_MANIFEST', /manifest/)
  })

  test('a permission above the trust level, until ?trust= grants it', async () => {
    const manifest = { permissions: { net: ['example.test'] } }
    await expectRefused(await host.upload('refused', saying('x'), manifest), 403, 'PERMISSION_NOT_GRANTED', /internet/)
    await host.deploy('trusted', saying('x'), manifest, '?trust=internet')
    expect((await host.status('trusted')).trust).toBe('internet')
  })

  test('over 100 MB, twice in each form', async () => {
    const large = Buffer.alloc(100 * 1024 * 1024 + 1, ' ')
    const url = `${host.adminUrl}/v1/plugins/refused/versions?filename=a.js`
    const headers = { authorization: `Bearer ${TOKEN}` }
    for (let round = 0; round < 2; round++) {
      await expectRefused(await host.upload('refused', large), 413, 'TOO_LARGE', /100 MB/)
      const raw = await fetch(url, { method: 'POST', headers, body: large })
      await expectRefused({ status: raw.status, body: await raw.json() }, 413, 'TOO_LARGE', /100 MB/)
    }
    expect((await host.upload('afterwards', saying('x'))).status).toBe(201)
  })
})
