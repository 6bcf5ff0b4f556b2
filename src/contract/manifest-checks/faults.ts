import { BulkheadError } from '../errors.js'

const MAX_LISTED = 20

/** Gathers the mistakes in a manifest, so that one refusal names them all. */
export class ManifestFaults {
  private readonly listed: string[] = []
  private count = 0

  /** `describe` is not called for a mistake that would only be counted. */
  add(describe: string | (() => string)): undefined {
    if (this.count++ < MAX_LISTED) this.listed.push(typeof describe === 'string' ? describe : describe())
  }

  /** Runs a check that throws its mistake. */
  attempt<T>(check: () => T): T | undefined {
    try {
      return check()
    } catch (error) {
      if (!(error instanceof BulkheadError) || error.code !== 'INVALID_MANIFEST') throw error
      return this.add(error.message)
    }
  }

  throwIfAny(): void {
    const { listed, count } = this
    if (count === 0) return
    const more = count > listed.length ? [`and ${count - listed.length} more`] : []
    const list = [`The manifest has ${count} mistakes:`, ...listed, ...more].join('\n- ')
    throw new BulkheadError('INVALID_MANIFEST', count === 1 ? listed.join() : list)
  }
}

/** A value from the manifest, short enough for a message. */
export function show(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'this list' : 'an object'
  return String(JSON.stringify(value)).slice(0, 120)
}
