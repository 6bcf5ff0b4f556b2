import { BulkheadError } from '../contract/errors.js'
import { losesNames } from './typescript/lost-names.js'

export interface CompiledSnippet {
  source: string
  sourceMap: string
}

const FILE = 'eval.ts'

/** Strips the types from source text, in memory. */
export async function compileSnippet(text: string): Promise<CompiledSnippet> {
  const { transform } = await import('esbuild')
  try {
    const { code, map } = await transform(text, {
      loader: 'ts',
      sourcefile: FILE,
      sourcemap: 'external',
      target: 'node20',
    })
    const compiled = { source: code, sourceMap: map }
    return losesNames(text, code) ? await compileKeepingNames(text).catch(() => compiled) : compiled
  } catch (thrown) {
    const [first] = (thrown as Partial<import('esbuild').TransformFailure>).errors ?? []
    if (first === undefined) throw thrown
    const line = first.location?.line ?? 1
    const message = first.text.slice(0, 1000)
    const error = { name: 'SyntaxError', message, stack: `${FILE}:${line}\nSyntaxError: ${message}` }
    throw new BulkheadError('LOAD_FAILED', `The source has a syntax error at ${FILE}:${line}: ${message}`, {
      error,
      file: FILE,
      line,
    })
  }
}

async function compileKeepingNames(text: string): Promise<CompiledSnippet> {
  const { TARGET, ts, withoutMapComment, withoutStrictMode } = await import('./typescript/tsc/compiler.js')
  const compilerOptions = { target: TARGET, module: ts.ModuleKind.Preserve, sourceMap: true, inlineSources: true }
  const { outputText, sourceMapText = '' } = ts.transpileModule(text, { fileName: FILE, compilerOptions })
  return { source: withoutStrictMode(withoutMapComment(outputText), text), sourceMap: sourceMapText }
}
