import { expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

const host = useSharedHost()

const refusal = async (manifest) =>
  (await host.upload('mistaken', 'export default () => new Response()', manifest)).body.detail

test.each([
  ['2026.12.01', 'may not start with a zero, so write "2026.12.1"'],
  ['01.00.0-beta.007', 'may not start with a zero, so write "1.0.0-beta.7"'],
  ['1.2', 'write three numbers, as in "1.2.0"'],
  ['latest', 'write three numbers, as in "1.0.0"'],
])('the version %s is refused with one that would do', async (version, remedy) => {
  expect(await refusal({ version })).toContain(remedy)
})

test('mistakes in the keys, the version and the static folder are named in one refusal', async () => {
  const detail = await refusal({ author: 'me', secrets: {}, version: '2026.12.01', static: 'missing' })
  expect(detail.split('\n')).toEqual([
    'The manifest has 4 mistakes:',
    expect.stringMatching(/"author".*package\.json/),
    expect.stringMatching(/"secrets".*bulkhead secret set/),
    expect.stringMatching(/"2026\.12\.01".*zero/),
    expect.stringMatching(/"missing", which is not a folder/),
  ])
})
