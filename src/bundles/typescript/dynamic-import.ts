// Under `"module": "commonjs"`, tsc turns `import()` into `require()`. Here it stays `import()`, which can also load an
// ES module, and is wrapped so that it finds and gives what `require()` would.
import { tokens } from '../steps/typescript-scan.js'

/** Follows an `import()` of CommonJS that was compiled from an ES module. */
export const UNWRAP_EXPORTS = '.then((m) => m.default?.__esModule ? m.default : m)'

/** A path may lack its extension, or name a folder. */
const IMPORT_LIKE_REQUIRE =
  '(async (n, o) => import(/^[./][^?#]*$/.test(n) ? require("node:url").pathToFileURL(require.resolve(n)) : n, o)' +
  `${UNWRAP_EXPORTS})`

/** Wraps each `import()` of a computed name. It adds no line, so that the source map stays right. */
export function wrapComputedImports(code: string): string {
  if (!/\bimport\(/.test(code)) return code
  const starts: number[] = []
  const open: { importAt: number | undefined; index: number }[] = []
  let previous = [{ text: '', start: 0 }]
  let closed: number | undefined
  let index = 0
  for (const token of tokens(code)) {
    const [last, second] = previous
    // A method may be called `import` too.
    if (closed !== undefined && token.text !== '{') starts.push(closed)
    closed = undefined
    if (token.text === '(') {
      open.push({ importAt: last?.text === 'import' && second?.text !== '.' ? last.start : undefined, index })
    } else if (token.text === ')') {
      const call = open.pop()
      const isLiteral = call?.index === index - 2 && /^["'`]/.test(last?.text ?? '')
      if (!isLiteral) closed = call?.importAt
    }
    previous = [token, ...previous.slice(0, 1)]
    index++
  }
  const cuts = starts.sort((a, b) => a - b)
  const after = (cut: number | undefined): number => (cut === undefined ? 0 : cut + 'import'.length)
  return [...cuts, code.length].map((cut, at) => code.slice(after(cuts[at - 1]), cut)).join(IMPORT_LIKE_REQUIRE)
}
