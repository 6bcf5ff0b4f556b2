import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseEnv } from 'node:util'
import fc from 'fast-check'
import { afterAll, expect, test } from 'vitest'
import { parseEnvFile, readEnvFiles } from '../../src/cli/input/env-file.js'
import { tempDir } from '../helpers/temp.js'

const dir = tempDir()
afterAll(() => rmSync(dir, { recursive: true }))

function read(bytes) {
  writeFileSync(join(dir, '.env'), bytes)
  return readEnvFiles([join(dir, '.env')])
}

test("a well-formed file gives what Node's own parser gives", () => {
  const text = (characters) => fc.string({ unit: fc.constantFrom(...characters), minLength: 1, maxLength: 8 })
  const common = ['a', 'é', '=', '$', ' ', '\\n', '{']
  const value = fc.oneof(
    text(common).map((inner) => `x${inner}`),
    ...['"', "'", '`'].map((mark) => text([...common, '#', '\n']).map((inner) => mark + inner + mark)),
  )
  const line = fc
    .tuple(
      fc.constantFrom('', 'export ', '# note\n', '\n'),
      fc.constantFrom('A', 'b_2'),
      value,
      fc.constantFrom('', ' # why'),
    )
    .map(([before, key, written, after]) => `${before}${key}=${written}${after}\n`)
  const agrees = (lines) => {
    expect(parseEnvFile(lines.join(''), '.env')).toEqual({ values: parseEnv(lines.join('')), warnings: [] })
  }
  fc.assert(fc.property(fc.array(line, { maxLength: 5 }), agrees), { seed: 13, numRuns: 300 })
})

const TEXT = 'FIRST=pässword\n  # note=1\n\t\nexport\tKEY = "a\nb"\nEMPTY= \nLAST=1'
const utf16 = Buffer.from(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`, 'utf16le')

test.each([
  ['UTF-8', TEXT],
  ['a byte order mark', `\ufeff${TEXT}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['UTF-16 LE', utf16],
  ['UTF-16 BE', Buffer.from(utf16).swap16()],
  ['a comment in Latin-1', Buffer.concat([Buffer.from('# clé\n', 'latin1'), Buffer.from(TEXT)])],
])('a file saved with %s gives the same values', (_, bytes) => {
  expect(read(bytes)).toEqual({ values: { FIRST: 'pässword', KEY: 'a\nb', EMPTY: '', LAST: '1' }, warnings: [] })
})

test.each([
  ['B: hunter2', undefined, 'is not KEY=value'],
  ['B.hunter2=1', undefined, 'A key is'],
  ['B=pass#hunter2', 'pass', 'starts a comment'],
  ['B="a\\"hunter2"', 'a\\', 'after its closing quote'],
  ['B="hunter2', '"hunter2', 'never closed'],
])('%s gets a warning with its line number, and without its text', (line, value, cause) => {
  const { values, warnings } = parseEnvFile(`A='1\n2'\n${line}\nC=3`, '.env')
  expect(values).toEqual({ A: '1\n2', B: value, C: '3' })
  expect(warnings).toEqual([{ code: 'ENV_FILE_LINE', message: expect.stringMatching(`^.env:3 .*${cause}`) }])
  expect(warnings[0].message).not.toContain('hunter2')
})

test.each([
  ['a value in Latin-1', Buffer.from('A=clé', 'latin1'), 'Save it as UTF-8'],
  ['a PEM key without quotes', 'A=-----BEGIN KEY-----\nabc=\n-----END KEY-----', 'Put the whole block in quotes'],
  ['too many keys', Array.from({ length: 257 }, (_, index) => `K${index}=1`).join('\n'), 'the most allowed is 256'],
])('a file with %s is refused', (_, bytes, remedy) => {
  expect(() => read(bytes)).toThrow(remedy)
})
