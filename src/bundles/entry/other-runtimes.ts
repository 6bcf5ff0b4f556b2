// Advice on the globals and module names of Deno, Bun and Workers. Bulkhead defines none of them, because libraries
// look for them to decide where they run.
import type { Warning } from '../../contract/status.js'
import { quote } from '../errors.js'
import { tokens } from '../steps/typescript-scan.js'
import type { OwnSource } from './own-sources.js'

export const FETCH_EXAMPLE = "    export default { fetch: (request, env) => new Response('Hello') }"

export const GLOBAL_ADVICE = {
  Deno: `Plugins run on Node, which has no Deno global. Use process.env for Deno.env and node:fs for files, and export the handler that Deno.serve was given:\n${FETCH_EXAMPLE}`,
  Bun: `Plugins run on Node, which has no Bun global. Use process.env for Bun.env and node:fs for Bun.file, and export the fetch function that Bun.serve was given:\n${FETCH_EXAMPLE}`,
  addEventListener: `Plugins run on Node, which has no "fetch" event. In place of addEventListener and event.respondWith, export a handler that returns the response:\n${FETCH_EXAMPLE}`,
}

/** For code that loads, and reaches for such a global only later. Code that first tests for it is left alone. */
export function otherRuntimeWarnings(sources: OwnSource[]): Warning[] {
  return (['Deno', 'Bun'] as const).flatMap((name) => {
    const user = sources.find(({ text }) => text.includes(`${name}.`) && usesUnguarded(text, name))
    if (user === undefined || sources.some(({ text }) => testsFor(name).test(text))) return []
    return [{ code: 'OTHER_HOST', message: `${quote(user.path)} uses ${name}. ${GLOBAL_ADVICE[name]}` }]
  })
}

function testsFor(name: string): RegExp {
  return new RegExp(`typeof ${name}\\b|\\.${name}\\b|['"]${name}['"]|versions\\??\\.${name}|\\bis_?${name}\\b`, 'i')
}

/** True if every mention reads a member. Any other may declare the name, and a `try` may expect it to be missing. */
function usesUnguarded(text: string, name: string): boolean {
  let [second, last] = ['', '']
  let tryDepth = Number.POSITIVE_INFINITY
  let uses = false
  for (const { text: token, depth } of tokens(text)) {
    if (last === name && token !== '.') return false
    // A type, as in `let file: Deno.FsFile`, has a capital.
    if (second === name && /^[a-z]/.test(token) && depth <= tryDepth) uses = true
    if (token === 'try') tryDepth = Math.min(tryDepth, depth)
    else if (token === 'catch' && depth === tryDepth) tryDepth = Number.POSITIVE_INFINITY
    ;[second, last] = [last, token]
  }
  return uses
}
