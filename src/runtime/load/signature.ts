// What a function's text tells of how it expects to be called.

export type AnyFunction = (...args: never[]) => unknown

const COMMENT = /\/\/.*|\/\*[\s\S]*?\*\//g
const FIRST_PARAMETER = /^(?:async\s+)?([\w$]+)\s*=>|^[^(]*\(\s*([\w$]+|\{)/
const SECOND_PARAMETER = /^[^(]*\(\s*(?:\{[^()]*?\}|[^,(){]*)\s*,\s*([\w$]+|\{)/

export interface Signature {
  source: string
  /** The name of the first parameter: `{` if it is destructured, and empty if there is none. */
  first: string
  second: string
}

export function signatureOf(handler: AnyFunction): Signature {
  const source = Function.prototype.toString.call(handler)
  const head = source.slice(0, 1000).replace(COMMENT, '')
  const [, bare, first = ''] = FIRST_PARAMETER.exec(head) ?? []
  return { source, first: bare ?? first, second: bare ? '' : (SECOND_PARAMETER.exec(head)?.[1] ?? '') }
}

/** `(req, res)` and `(request, env)` differ only in their text. The manifest's `handler` settles a wrong guess. */
export function looksLikeListener(handler: AnyFunction): boolean {
  if (handler.length < 2) return false
  const { source, second } = signatureOf(handler)
  if (/^_*(res|rsp|reply)/i.test(second)) return true
  return !/^_*(env|\{)/i.test(second) && !/\bResponse\b/.test(source)
}
