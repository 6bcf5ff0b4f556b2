/** C0, DEL and C1, the line and paragraph separators, and whatever reorders text. */
export const CONTROL_CHARACTERS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu

/** The character as a `\u` escape of JSON. */
export function spell(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}
