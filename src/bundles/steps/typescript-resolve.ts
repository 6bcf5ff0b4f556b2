import { isBuiltin } from 'node:module'
import { posix } from 'node:path'
import { siblingImportPath } from '../packing/sibling-imports.js'
import type { TsConfig } from '../typescript/config.js'
import { fileInside } from '../typescript/config-files.js'

const TYPESCRIPT = /\.([cm]?ts|tsx)$/
const DECLARATION = /\.d\.[cm]?ts$/
const RELATIVE = /^\.\.?(\/|$)/
const TS_FIRST = ['.ts', '.tsx', '.mts', '.cts', '.js', '.mjs', '.cjs', '.json']
const JS_FIRST = ['.js', '.json', '.mjs', '.cjs', '.ts', '.tsx', '.mts', '.cts']

export function isTypeScript(path: string): boolean {
  return TYPESCRIPT.test(path) && !DECLARATION.test(path)
}

/** The TypeScript files that a compiler turns into `path`. */
export function sourcesOf(path: string): string[] {
  if (/\.[cm]js$/.test(path)) return [path.replace(/js$/, 'ts')]
  return /\.jsx?$/.test(path) ? ['.ts', '.tsx'].map((extension) => path.replace(/\.jsx?$/, extension)) : []
}

/** The file of the bundle that `importer` means. Without a `config`, only relative names are looked up. */
export function resolveImport(folder: string, importer: string, name: string, config?: TsConfig): string | undefined {
  const extensions = isTypeScript(importer) ? TS_FIRST : JS_FIRST
  for (const base of basesOf(importer, name, config)) {
    const asFile = [base, ...sourcesOf(base), ...extensions.map((extension) => base + extension)]
    const asFolder = extensions.map((extension) => `${base}/index${extension}`)
    for (const spelling of /(^|\/)\.{0,2}$/.test(name) ? asFolder : [...asFile, ...asFolder]) {
      const path = fileInside(folder, spelling)
      if (path !== undefined) return path
    }
  }
  // Node finds the JavaScript of a workspace's own package by itself, but not what is compiled from its TypeScript.
  const sibling = isBuiltin(name) ? undefined : siblingImportPath(folder, importer, name)
  const source = sibling === undefined ? undefined : resolveImport(folder, 'index.js', `./${sibling}`)
  return source !== undefined && isTypeScript(source) ? source : undefined
}

function basesOf(importer: string, name: string, config: TsConfig | undefined): string[] {
  if (RELATIVE.test(name)) return [posix.join(posix.dirname(importer), name)]
  if (config === undefined || isBuiltin(name) || name.startsWith('/')) return []
  const mapped = config.paths.flatMap(({ pattern, target }) => {
    const [prefix = '', suffix] = pattern.split('*')
    if (suffix === undefined) return name === pattern ? [target] : []
    if (!name.startsWith(prefix) || !name.slice(prefix.length).endsWith(suffix)) return []
    return [target.replace('*', () => name.slice(prefix.length, name.length - suffix.length))]
  })
  return config.baseUrl === undefined ? mapped : [...mapped, posix.join(config.baseUrl, name)]
}
