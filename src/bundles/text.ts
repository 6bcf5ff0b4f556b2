import { isUtf8 } from 'node:buffer'

const SAMPLE_LENGTH = 8192
/** Bytes 0x80 to 0x9f. Some Node releases decode "windows-1252" as Latin-1, which differs in just these. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'
const UTF8_OR_STRAY = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\x9f]/g

/** Reads UTF-8, UTF-16 or else Windows-1252, without the byte order mark. Gives undefined for binary data. */
export function decodeText(bytes: Buffer): string | undefined {
  const utf16 = utf16Order(bytes)
  if (utf16) return bytes.length % 2 === 0 ? unlessBinary(decodeUtf16(bytes, utf16), 0) : undefined
  const body = hasUtf8Bom(bytes) ? bytes.subarray(3) : bytes
  // Minifiers leave the odd raw control character in a string, so valid UTF-8 may have a few.
  if (isUtf8(body)) return unlessBinary(body.toString('utf8'), 0.1)
  const text = unlessBinary(body.toString('latin1'), 0)
  if (text === undefined) return undefined
  // One pasted byte must not turn the rest of a UTF-8 file into Windows-1252.
  const lossy = body.toString('utf8')
  const mostlyUtf8 = count(lossy, /[\x80-\uffff]/g) >= 2 * count(lossy, /\ufffd/g)
  return text.replace(mostlyUtf8 ? UTF8_OR_STRAY : /[\x80-\x9f]/g, (run) =>
    run.length > 1 ? Buffer.from(run, 'latin1').toString('utf8') : (WINDOWS_1252[run.charCodeAt(0) - 0x80] ?? run),
  )
}

export function isPlainUtf8(bytes: Buffer): boolean {
  return !hasUtf8Bom(bytes) && isUtf8Text(bytes)
}

/** With or without a byte order mark. */
export function isUtf8Text(bytes: Buffer): boolean {
  return !utf16Order(bytes) && isUtf8(bytes)
}

/** Whether nothing in the bytes tells their encoding, so that `decodeText` falls back on Windows-1252. */
export function isGuessed(bytes: Buffer): boolean {
  return !utf16Order(bytes) && !isUtf8(bytes)
}

function count(text: string, pattern: RegExp): number {
  return text.length - text.replace(pattern, '').length
}

function hasUtf8Bom(bytes: Buffer): boolean {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf
}

/** Code and JSON start with an ASCII character, so without a mark its zero byte gives the order away. */
function utf16Order([first, second]: Buffer): 'little' | 'big' | undefined {
  if (second === undefined) return undefined
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'little'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'big'
  return undefined
}

function decodeUtf16(bytes: Buffer, order: 'little' | 'big'): string {
  return (order === 'big' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le').replace(/^\ufeff/, '')
}

function unlessBinary(text: string, allowedShare: number): string | undefined {
  const length = Math.min(text.length, SAMPLE_LENGTH)
  let controls = 0
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index)
    const isWhitespaceOrEscape = (code >= 0x09 && code <= 0x0d) || code === 0x1b
    if (code < 0x20 && !isWhitespaceOrEscape) controls++
  }
  return controls > length * allowedShare ? undefined : text
}
