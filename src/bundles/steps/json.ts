import { getNodeValue, type ParseOptions, parseTree, printParseErrorCode, visit } from 'jsonc-parser'
import { BulkheadError } from '../../contract/errors.js'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { quote } from '../errors.js'

const MAX_DEPTH = 64

/**
 * Parses the object in `text`; `label` names it in errors. The `jsonc` dialect allows comments and trailing
 * commas and refuses a repeated key. The `json` dialect takes just what Node takes in a package.json.
 */
export function parseObject(text: string, label: string, dialect: 'json' | 'jsonc'): JsonObject {
  const options: ParseOptions = { disallowComments: dialect === 'json', allowTrailingComma: dialect === 'jsonc' }
  const keysByLevel: Set<string>[] = []
  const fail = (fault: string, line: number, column: number): never => {
    const detail = `${label} has ${fault} at line ${line + 1}, column ${column + 1}; correct it`
    const place = label.endsWith('.json') ? { file: label, line: line + 1 } : {}
    throw new BulkheadError('INVALID_MANIFEST', detail, place)
  }
  const enter = (_offset: number, _length: number, line: number, column: number): void => {
    if (keysByLevel.push(new Set()) > MAX_DEPTH) fail(`over ${MAX_DEPTH} levels of nesting`, line, column)
  }
  const leave = (): void => void keysByLevel.pop()
  visit(
    text,
    {
      onObjectBegin: enter,
      onArrayBegin: enter,
      onObjectEnd: leave,
      onArrayEnd: leave,
      onObjectProperty(key, _offset, _length, line, column) {
        const keys = keysByLevel.at(-1)
        if (dialect === 'jsonc' && keys?.has(key)) fail(`the key ${quote(key)} a second time`, line, column)
        keys?.add(key)
      },
      onError(code, _offset, _length, line, column) {
        const words = printParseErrorCode(code).replace(/\B[A-Z]/g, ' $&')
        fail(`a syntax error (${words.toLowerCase()})`, line, column)
      },
    },
    options,
  )
  // Unlike `parse`, this keeps a "__proto__" key as an ordinary one.
  const tree = parseTree(text, [], options)
  const value: unknown = tree && getNodeValue(tree)
  if (isObject(value)) return value
  throw new BulkheadError('INVALID_MANIFEST', `${label} must be a JSON object; put its keys between { and }`)
}
