import querystring from 'node:querystring'

/** The part of `root` that a `$ref` points to, and its last key. One that is no JSON Pointer into `root` leads nowhere. */
export function resolveReference(reference: string, root: unknown): [target: unknown, lastKey: string] {
  const keys = keysOfPointer(querystring.unescape(reference))
  const start = /^#(\/|$)/.test(reference) ? root : undefined
  return [
    keys.reduce((holder, key) => (holder as Record<string, unknown> | undefined)?.[key], start),
    keys.at(-1) ?? '',
  ]
}

export function keysOfPointer(pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
}
