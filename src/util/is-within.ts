import { isAbsolute, relative, sep } from 'node:path'

/** A folder counts as within itself. */
export function isWithin(path: string, folder: string): boolean {
  const way = relative(folder, path)
  return !isAbsolute(way) && way.split(sep)[0] !== '..'
}
