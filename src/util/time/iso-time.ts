/** For ms since the epoch, which PostgreSQL gives as text. */
export function isoTime(ms: number | string): string {
  return new Date(Number(ms)).toISOString()
}
