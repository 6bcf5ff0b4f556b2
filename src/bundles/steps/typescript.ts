import { walk } from '../files.js'
import type { BuildJob, Draft } from '../types.js'
import { isTypeScript } from './typescript-resolve.js'

/** Compiles the bundle's TypeScript, and makes the entry the compiled file. */
export async function compileSources(draft: Draft, job: BuildJob): Promise<Draft> {
  const { folder, entry } = draft
  if (entry === undefined || !(isTypeScript(entry) || hasTypeScript(folder))) return draft
  const [{ compileProject }, { stop }] = await Promise.all([
    import('../typescript/compile-project.js'),
    import('esbuild'),
  ])
  try {
    return await compileProject(draft, entry, job.retry)
  } finally {
    // A file can crash esbuild's process, and only this makes the next build start another.
    await stop()
  }
}

function hasTypeScript(folder: string): boolean {
  for (const { kind, path } of walk(folder, (name) => name === 'node_modules')) {
    if (kind === 'file' && isTypeScript(path)) return true
  }
  return false
}
