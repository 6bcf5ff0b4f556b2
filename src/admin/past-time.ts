import { type TOptional, type TString, Type } from '@sinclair/typebox'
import { BulkheadError } from '../contract/errors.js'
import { PAST_TIME_FORMS, pastTimeOf } from '../util/time/parse.js'

export function PastTime(meaning: string): TOptional<TString> {
  return Type.Optional(Type.String({ maxLength: 64, description: `${meaning}: ${PAST_TIME_FORMS}` }))
}

/** In milliseconds since the epoch. */
export function readPastTime(name: string, text: string | undefined): number | undefined {
  const time = text === undefined ? undefined : pastTimeOf(text, Date.now())
  if (!Number.isNaN(time)) return time
  throw new BulkheadError('INVALID_REQUEST', `"${name}" in the query must be ${PAST_TIME_FORMS}.`)
}
