// TypeScript's own compiler, which the build copies into dist/vendor/. Loading it takes a while, so import this lazily.
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import type TypeScript from 'typescript-6'

/** Holds the compiler and the declarations of the language's own globals. */
export const COMPILER_FOLDER: string = fileURLToPath(new URL('../../../../dist/vendor/typescript/', import.meta.url))

export const ts: typeof TypeScript = createRequire(import.meta.url)(`${COMPILER_FOLDER}typescript.cjs`)

/** Later syntax, such as `using` and decorators, is rewritten, because Node 20 does not run it. */
export const TARGET: TypeScript.ScriptTarget = ts.ScriptTarget.ES2022

export function withoutMapComment(code: string): string {
  return code.replace(/\/\/# sourceMappingURL=.*$/, '')
}

/** TypeScript 6 puts every script in strict mode. This undoes that, unless the author wrote the directive. */
export function withoutStrictMode(code: string, source: string): string {
  const scanner = ts.createScanner(TARGET, true, undefined, source)
  const isAuthors = scanner.scan() === ts.SyntaxKind.StringLiteral && scanner.getTokenValue() === 'use strict'
  return isAuthors ? code : code.replace(/^(#!.*\n)?"use strict";/, '$1')
}
