import { expect, test } from 'vitest'
import { outline } from '../../src/bundles/steps/typescript-scan.js'

test('text that only looks like an import is passed over', () => {
  const code = [
    "// import './no'",
    'const s = \'import("./no")\', r = /["`]/, half = (4) / 2 / 1',
    `const t = \`\nimport './no'\n\${import('./yes1')} \${{ a: \`require('./no')\` }}\``,
    "if (s) /'/.test(s); x.require('./no'); import('./no' + s); ({ ...require('./yes2') })",
    "export { from } from './yes3'",
  ].join('\n')
  expect(outline(code).specifiers.map(({ text }) => text)).toEqual(['./yes1', './yes2', './yes3'])
})
