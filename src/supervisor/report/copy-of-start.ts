/** A slice of a string keeps the whole string alive; this is a copy. */
export function copyOfStart(text: string, chars: number): string {
  return Buffer.from(text.slice(0, chars)).toString()
}
