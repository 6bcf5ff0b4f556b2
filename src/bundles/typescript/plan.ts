import type { TsConfig } from './config.js'

/** One way to compile a bundle. */
export interface Plan {
  config: TsConfig
  /** esbuild is quick, but sees one file at a time and knows no types. */
  compiler: 'esbuild' | 'tsc'
  /** What decides between CommonJS and an ES module: each file's syntax, or the rules of tsc. */
  modules: 'by-syntax' | 'as-declared'
  /**
   * `beside` writes `a.ts.mjs` next to each `a.ts` that the entry leads to. `replace` turns every `a.ts` of the project
   * into `a.js`, so that code which lists a folder finds what it would find in the output of tsc.
   */
  layout: 'beside' | 'replace'
  esModuleInterop: boolean
}
