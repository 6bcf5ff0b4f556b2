import { expect, test } from 'vitest'
import { toPluginName } from '../../src/contract/names.js'

test.each([
  ['hello', 'hello'],
  ['My Plugin.tar.gz', 'my-plugin'],
  ['@scope/Thing_2.mjs', 'thing-2'],
  [`${'a'.repeat(62)}-b`, 'a'.repeat(62)],
  ['___.zip', undefined],
])('%s becomes the plugin name %s', (text, name) => {
  expect(toPluginName(text)).toBe(name)
})
