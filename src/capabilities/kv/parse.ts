import { MB } from '../../contract/names.js'
import { type HostCall, ServiceError } from '../../protocol/host-call.js'
import {
  type KeyOperation,
  type KvPage,
  type Listing,
  MAX_KEY_BYTES,
  MAX_VALUE_BYTES,
} from '../../store/kv/operations.js'

const DEFAULT_LIMIT = 100
const MAX_LIMIT = 1000
/** A hundred years. */
const MAX_TTL_MS = 3_155_760_000_000
const LONE_SURROGATE = /\p{Surrogate}/u

export function parseOperation(call: HostCall, kvMb: number): KeyOperation | Listing {
  const { op } = call
  if (op === 'list') {
    const { prefix = '', limit = DEFAULT_LIMIT, cursor } = call
    const after = cursor === undefined || cursor === null ? undefined : fromCursor(cursor)
    return { op, prefix: parseText(prefix, 'prefix'), limit: parseCount(limit, 'limit', MAX_LIMIT), after }
  }
  const key = parseText(call.key, 'key')
  if (key === '') throw invalid('The key must not be empty')
  if (op === 'get' || op === 'delete') return { op, key }
  const ttlMs = call.ttlMs === undefined ? undefined : parseCount(call.ttlMs, 'ttlMs', MAX_TTL_MS)
  const write = { key, ttlMs, quotaBytes: kvMb * MB }
  if (op === 'put') return { op, ...write, value: parseValue(call.value) }
  if (op !== 'increment') throw invalid('The operation must be get, put, delete, list or increment')
  if (typeof call.by !== 'number' || !Number.isFinite(call.by))
    throw invalid('The amount to add must be a finite number')
  return { op, ...write, by: call.by }
}

export function cursorAfter({ items, more }: KvPage): string | null {
  const last = items.at(-1)
  return more && last ? toCursor(last.key) : null
}

function toCursor(key: string): string {
  return Buffer.from(key).toString('base64url')
}

function fromCursor(cursor: unknown): string {
  const key = typeof cursor === 'string' ? Buffer.from(cursor, 'base64url').toString() : ''
  if (key === '' || toCursor(key) !== cursor) throw invalid('The cursor must be the `next` of an earlier page')
  return parseText(key, 'cursor')
}

function parseText(text: unknown, name: string): string {
  if (typeof text !== 'string' || LONE_SURROGATE.test(text)) {
    throw invalid(`The ${name} must be a string of well-formed Unicode`)
  }
  return within(text, name, MAX_KEY_BYTES)
}

function parseValue(text: unknown): string {
  if (typeof text === 'string' && !LONE_SURROGATE.test(text) && isJson(within(text, 'value', MAX_VALUE_BYTES)))
    return text
  throw invalid('The value must be one that JSON can hold. To remove a key, use delete.')
}

function within(text: string, name: string, maxBytes: number): string {
  const bytes = Buffer.byteLength(text)
  if (bytes <= maxBytes) return text
  throw new ServiceError('KV_TOO_LARGE', `The ${name} takes ${bytes} bytes, and may take ${maxBytes} at most`)
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

function parseCount(value: unknown, name: string, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= max) return value
  throw invalid(`${name} must be a whole number from 1 to ${max}`)
}

function invalid(message: string): ServiceError {
  return new ServiceError('KV_INVALID', message)
}
