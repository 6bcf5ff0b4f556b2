export interface Specifier {
  kind: 'static' | 'dynamic' | 'require'
  text: string
  /** The offsets of the string literal, quotes included. */
  start: number
  end: number
}

export interface Outline {
  specifiers: Specifier[]
  /** Has an `import` statement. */
  imports: boolean
  /** Has an `export` statement. */
  exports: boolean
  usesImportMeta: boolean
  /** Calls `import()` or `require()` with a name that is not a literal. */
  computesNames: boolean
  /** The text of the other strings, and of each piece of a template. */
  strings: string[]
}

const TOKEN =
  /\s+|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|"[^"\\\n]*(?:\\[\s\S][^"\\\n]*)*"?|'[^'\\\n]*(?:\\[\s\S][^'\\\n]*)*'?|[\w$#\x80-\uffff]+|\.\.\.|\+\+|--|[\s\S]/y
const BLANK = /^(\s|\/[/*])/
const TEMPLATE_TEXT = /[\s\S][^`\\$]*(?:(?:\\[\s\S]?|\$(?!\{))[^`\\$]*)*(?:`|\$\{)?/y
const REGEXP = /\/(?:[^/\\[\n]+|\\.?|\[(?:[^\]\\\n]+|\\.?)*\]?)*\/?/y
const ENDS_VALUE = /[\w$\x80-\uffff)\]}"'`]$|^(\+\+|--)$|^\/./
const BEFORE_VALUE = /^(return|typeof|case|in|of|void|delete|throw|new|else|do|yield|await|default|instanceof)$/
const PLAIN_STRING = /^(["'`])[^\\]*\1$/

/** Finds the literal module names in JavaScript, passing over comments, strings, templates and regular expressions. */
export function outline(code: string): Outline {
  const flags = { imports: false, exports: false, usesImportMeta: false, computesNames: false }
  const found: Outline = { specifiers: [], strings: [], ...flags }
  let [third, second, last] = ['', '', '']
  let inClause = false
  let argument: Specifier | undefined
  for (const { text, start, depth } of tokens(code)) {
    if (argument && (text === ')' || text === ',')) found.specifiers.push(argument)
    else if (argument) {
      found.computesNames = true
      found.strings.push(argument.text)
    }
    argument = undefined
    const keyword = second === '.' ? '' : last
    if (keyword === 'import' && text === '.') found.usesImportMeta = true
    if (depth === 0 && (keyword === 'import' || keyword === 'export') && text !== '(' && text !== '.') {
      found[keyword === 'import' ? 'imports' : 'exports'] = true
      inClause = true
    }
    const isModuleName = last === '(' && third !== '.' && (second === 'import' || second === 'require')
    if (PLAIN_STRING.test(text)) {
      const literal = { text: text.slice(1, -1), start, end: start + text.length }
      if (inClause && depth === 0 && (keyword === 'from' || keyword === 'import')) {
        found.specifiers.push({ kind: 'static', ...literal })
      } else if (isModuleName) argument = { kind: second === 'import' ? 'dynamic' : 'require', ...literal }
      else found.strings.push(literal.text)
    } else {
      if (isModuleName && text !== ')') found.computesNames = true
      if (/^["'`}]./.test(text)) found.strings.push(text.slice(1, text.endsWith('${') ? -2 : -1))
    }
    if (text === ';') inClause = false
    ;[third, second, last] = [second, last, text]
  }
  return found
}

/** `depth` counts the braces that are open before the token. */
export function* tokens(code: string): Generator<{ text: string; start: number; depth: number }> {
  const open: ('block' | 'template')[] = []
  let last = ''
  for (let start = 0; start < code.length; ) {
    const depth = open.length
    let text = matchAt(TOKEN, code, start)
    if (text === '{') open.push('block')
    else if (text === '`' || (text === '}' && open.pop() === 'template')) {
      text = matchAt(TEMPLATE_TEXT, code, start)
      if (text.endsWith('${')) open.push('template')
    } else if (text === '/' && startsRegExp(code, start, last)) text = matchAt(REGEXP, code, start)
    if (!BLANK.test(text)) {
      yield { text, start, depth }
      last = text
    }
    start += text.length
  }
}

/** After `)` or `}` a slash can be either. esbuild prints a space on both sides of a division. */
function startsRegExp(code: string, start: number, last: string): boolean {
  if (!ENDS_VALUE.test(last) || BEFORE_VALUE.test(last)) return true
  return /^[)}]$/.test(last) && /^\s\/[^\s=]/.test(code.slice(start - 1, start + 2))
}

function matchAt(pattern: RegExp, code: string, start: number): string {
  pattern.lastIndex = start
  return pattern.exec(code)?.[0] ?? code.charAt(start)
}
