import type { Warning } from '../contract/status.js'
import { quote } from './errors.js'
import { decodeText, isGuessed } from './text.js'

const SAMPLE_LENGTH = 60

/** For text whose encoding `decodeText` had to guess. `subject` names it, and is safe to show. */
export function encodingWarnings(subject: string, bytes: Buffer): Warning[] {
  const text = isGuessed(bytes) ? decodeText(bytes) : undefined
  if (text === undefined) return []
  // Up to the first byte that is not UTF-8, both readings are the same.
  const valid = bytes.toString('utf8').replace(/^\ufeff/, '')
  const at = valid.indexOf('\ufffd')
  const before = text.slice(0, at).split('\n')
  const start = at - Math.min(before.at(-1)?.length ?? 0, SAMPLE_LENGTH / 3)
  const [sample = ''] = text.slice(start, start + SAMPLE_LENGTH).split(/[\r\n]/)
  const message =
    `${subject} is not UTF-8, and was read as Windows-1252, which gives ${quote(sample.replace(/\p{Cc}/gu, ' ').trim())} ` +
    `at line ${before.length}. If it is in another encoding, such as Windows-1251 or GBK, its text is garbled. Save it as UTF-8.`
  return [{ code: 'TEXT_NOT_UTF8', message }]
}
