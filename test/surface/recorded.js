import { readFileSync } from 'node:fs'

export const RECORD_FILE = new URL('surface.txt', import.meta.url)

export function readRecord() {
  return readFileSync(RECORD_FILE, 'utf8').split(/\r?\n/).filter(Boolean)
}

/**
 * The `wanted` lines that `lines` lack. A line `A is B` lends A all that B has, so giving a name to a shape that was
 * written out in place loses nothing.
 */
export function missingFrom(lines, wanted) {
  const present = new Set(lines)
  const references = lines.filter((line) => line.includes(' is ')).map((line) => line.split(' is '))
  const has = (line) =>
    present.has(line) || references.some(([from, to]) => line.startsWith(from) && has(to + line.slice(from.length)))
  return wanted.filter((line) => !has(line))
}
