export interface NumberLiteral {
  text: string
  /** Where it starts in the JSON text. */
  position: number
}

const NUMBER = /-?\d[\d.eE+-]*/y
const PARTS = /^-?(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i

/** The numbers in a valid JSON text, as they are written. */
export function* numbersIn(json: string): Generator<NumberLiteral> {
  for (let at = 0; at < json.length; at++) {
    const character = json.charAt(at)
    if (character === '"') {
      for (at++; at < json.length && json[at] !== '"'; at++) if (json[at] === '\\') at++
    } else if (character === '-' || (character >= '0' && character <= '9')) {
      NUMBER.lastIndex = at
      const [text = character] = NUMBER.exec(json) ?? []
      yield { text, position: at }
      at += text.length - 1
    }
  }
}

/** Whether parsing the number and writing it again gives the same value, as it does for `1.50` and `1e3`. */
export function survivesParsing(literal: string): boolean {
  const value = Number(literal)
  return Number.isFinite(value) && magnitudeOf(literal) === magnitudeOf(String(value))
}

/** One spelling for each value: its significant digits, and the power of ten in front of the first. */
function magnitudeOf(literal: string): string {
  const [, whole = '', fraction = '', exponent = '0'] = PARTS.exec(literal) ?? []
  const digits = whole + fraction
  const first = digits.search(/[1-9]/)
  if (first < 0) return '0'
  let end = digits.length
  while (digits[end - 1] === '0') end--
  return `${digits.slice(first, end)}e${Number(exponent) + whole.length - first}`
}
