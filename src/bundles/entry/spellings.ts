// The files that a path in a manifest, a package.json or a script can mean.
import { locate } from '../steps/locate.js'
import { sourcesOf } from '../steps/typescript-resolve.js'

export const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts', '.tsx']
export const INDEX_FILES = EXTENSIONS.map((extension) => `index${extension}`)

export function spellings(path: string): string[] {
  return [path, ...withExtensions(path), ...INDEX_FILES.map((name) => `${path}/${name}`)]
}

export function withExtensions(path: string): string[] {
  return EXTENSIONS.map((extension) => path + extension)
}

/** A TypeScript project's package.json names the output of a build, which the upload does in its place. */
export function unbuiltSources(path: string): string[] {
  const below = path.replace(/^(dist|build|lib|out)\//, '')
  return below === path ? sourcesOf(path) : [path, `src/${below}`, below].flatMap(sourcesOf)
}

export function firstFile(folder: string, paths: string[]): string | undefined {
  for (const path of paths) {
    const found = locate(folder, path)
    if (found?.stats.isFile()) return found.path
  }
  return undefined
}
