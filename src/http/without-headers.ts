/** `headers` has names and values in turn. */
export function withoutHeaders(
  headers: string[],
  isDropped: (lowerCaseName: string, value: string) => boolean,
): string[] {
  const kept: string[] = []
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] ?? ''
    const value = headers[at + 1] ?? ''
    if (!isDropped(name.toLowerCase(), value)) kept.push(name, value)
  }
  return kept
}
