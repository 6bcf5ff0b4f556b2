import { expect, test } from 'vitest'
import { tgzOf } from '../../helpers/archives.js'
import { useSharedHost } from '../../helpers/use-host.js'
import { load, useBuilder } from '../harness.js'

const { build } = useBuilder()
const host = useSharedHost()

const CASES = {
  declared: ['const user = 1\nconst name = (): string => { function user() {}; return user.name }', 'user'],
  expression: ['const user = function user(): void {}\nconst name = () => user.name', 'user'],
  arrow: [
    'const sha256 = 1\nconst name = () => { const sha256 = async (a: number) => a; return sha256.name }',
    'sha256',
  ],
  shadowingClass: ['const User = 1\nconst name = () => { class User {}; return User.name }', 'User'],
  selfReferringClass: ['class User { static make = () => new User() }\nconst name = () => User.name', 'User'],
  unicode: ['const größe = 1\nconst name = () => { function größe() {}; return größe.name }', 'größe'],
  required: [
    "import os = require('./os')\nconst user = 1\nconst name = () => { function user() {}; return os + user.name }",
    'a user',
  ],
  // The text of a function must need no helper of the compiler's.
  serialised: [
    'const user = 1\nfunction sent() { function user() {}; return user.name }\nconst name = () => Function("return " + sent)()()',
    'user',
  ],
}

test.each(['mts', 'cts'])('functions and classes in a .%s file keep their names', async (extension) => {
  const keys = Object.keys(CASES)
  const files = Object.entries(CASES).map(([key, [source]]) => [
    `${key}.${extension}`,
    `${source}\nexport const ${key} = name()`,
  ])
  const imports = keys.map((key) => `import { ${key} } from './${key}.${extension}'`).join('\n')
  const built = await build(
    tgzOf({
      'index.ts': `${imports}\nexport default [${keys}]`,
      'os.ts': "export = 'a '",
      ...Object.fromEntries(files),
    }),
  )
  expect(await load(built)).toEqual(Object.values(CASES).map(([, name]) => name))
})

test.each(['export default name', 'module.exports = () => (sloppy = name())'])(
  'a snippet with `%s` keeps its names',
  async (ending) => {
    const source = `${CASES.serialised[0]}\n${ending}`
    expect((await host.api('POST', '/v1/eval', { source, language: 'ts' })).body).toMatchObject({ result: 'user' })
  },
)

test('an error in such a snippet names its line', async () => {
  const source = `type A = 1\n\n${CASES.declared[0]}\nexport default () => { throw new Error(name()) }`
  const { error } = (await host.api('POST', '/v1/eval', { source, language: 'ts' })).body
  expect(error).toMatchObject({ message: 'user', stack: expect.stringContaining('eval.ts:5:') })
})
