import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { tgzOf } from '../helpers/archives.js'
import { useSharedHost } from '../helpers/use-host.js'
import { CODE, load, useBuilder } from './harness.js'

const { build } = useBuilder()
const host = useSharedHost()

const bytes = (text) => Buffer.from(text, 'latin1')
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')
/** "Привет" and "你好". */
const [CP1251, GBK] = ['\xcf\xf0\xe8\xe2\xe5\xf2', '\xc4\xe3\xba\xc3']
const JSON_TEXT = '{"price": "café 5 €"}'
const CP1252_JSON = bytes(JSON_TEXT.replace('€', '\x80'))
const naming = (text) => ({ code: 'TEXT_NOT_UTF8', message: expect.stringMatching(`${text}.*Save it as UTF-8`) })

test.each([
  ['index.js', `\nexport default '${CP1251}'`],
  ['lib/a.ts', `\nexport default '${GBK}'`],
  ['bulkhead.json', `{\n"env": {"GREETING": "${CP1251}"}}`],
  ['package.json', `{\n"description": "${GBK}"}`],
  ['tsconfig.json', `{\n// ${CP1251}\n}`],
])('%s in a legacy encoding is named, with the line', async (path, text) => {
  const { warnings } = await build(tgzOf({ 'index.js': CODE, [path]: bytes(text) }))
  expect(warnings).toEqual([naming(`"${path}" is not UTF-8.*line 2`)])
})

test("so is the upload's manifest field", async () => {
  const form = new FormData()
  form.set('manifest', new Blob([bytes(`{"description": "${CP1251}"}`)]))
  form.set('bundle', new Blob(['export default () => new Response()']), 'index.js')
  const { body } = await host.api('POST', '/v1/plugins/field/versions', form)
  expect(body.warnings).toEqual([naming('manifest field is not UTF-8')])
})

test.each([
  ['index.cjs', "module.exports = [require('./a'), require('./b.json'), require('./c.json')]"],
  [
    'index.mjs',
    `${['a', 'b', 'c'].map((name) => `import ${name} from './${name}.json' with { type: 'json' }`).join('\n')}\nexport default [a, b, c]`,
  ],
  ['index.cts', "import a from './a.json'\nimport b from './b.json'\nimport c from './c.json'\nexport = [a, b, c]"],
])('%s imports JSON in Windows-1252, in UTF-16 and with a byte order mark', async (entry, source) => {
  const built = await build(
    tgzOf({ [entry]: source, 'a.json': CP1252_JSON, 'b.json': utf16(JSON_TEXT), 'c.json': `\ufeff${JSON_TEXT}` }),
  )
  expect(await load(built)).toEqual(Array(3).fill(JSON.parse(JSON_TEXT)))
  expect(built.warnings).toEqual([naming('"a.json" is not UTF-8.*café 5 €')])
})

test('data and static files keep their bytes, and are named only if they may be imported', async () => {
  const kept = ['data.json', 'both.json', 'public/a.json', 'public/b.json', 'public/c.js', 'locales/fr.json']
  const { folder, warnings } = await build(
    tgzOf({
      'index.js': `fs.readFileSync('data.json', 'latin1'); fs.readFileSync('./both.json'); require('./both.json')
        require('./public/a.json'); require('./locales/' + language)`,
      'bulkhead.json': '{"static": "public"}',
      ...Object.fromEntries(kept.map((path) => [path, CP1252_JSON])),
    }),
  )
  for (const path of kept) expect(readFileSync(join(folder, path))).toEqual(CP1252_JSON)
  expect(warnings).toEqual(['both.json', 'locales/fr.json', 'public/a.json'].map(naming))
})

test('many such files give few warnings', async () => {
  const files = Array.from({ length: 60 }, (_, index) => [`lib/${index}.js`, bytes(`// ${CP1251}`)])
  const { warnings } = await build(tgzOf({ 'index.js': CODE, ...Object.fromEntries(files) }))
  expect(warnings).toHaveLength(11)
  expect(warnings.at(-1).message).toContain('50 more files')
})
