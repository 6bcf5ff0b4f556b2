import coerce from 'semver/functions/coerce.js'
import validVersion from 'semver/functions/valid.js'
import { BulkheadError } from '../../contract/errors.js'
import { quote } from '../errors.js'

export function normaliseVersion(written: string): string {
  const version = validVersion(written)
  if (version !== null) return version
  const detail = `version is ${quote(written)}, which is not a semantic version; ${remedyFor(written)}`
  throw new BulkheadError('INVALID_MANIFEST', detail)
}

function remedyFor(written: string): string {
  const withoutZeros = validVersion(written.replace(/(?<=^v?|[.-])0+(?=\d+(?:$|[.+-]))/g, ''))
  if (withoutZeros !== null) return `a number in it may not start with a zero, so write "${withoutZeros}"`
  return `write three numbers, as in "${coerce(written, { loose: true })?.version ?? '1.0.0'}"`
}
