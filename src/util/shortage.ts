import { BulkheadError, codeOf } from '../contract/errors.js'

const SHORTAGES: Record<string, { of: string; remedy: string }> = {
  EMFILE: { of: 'file descriptors', remedy: "raise the host's limit on open files (ulimit -n)" },
  ENFILE: { of: 'file descriptors', remedy: "raise the system's limit on open files (fs.file-max)" },
  ENOMEM: { of: 'memory', remedy: 'add memory, or lower --max-processes' },
  EAGAIN: { of: 'process ids', remedy: "raise the host's limit on processes (ulimit -u), or lower --max-processes" },
  ENOSPC: { of: 'disk space', remedy: 'free some space in the data folder' },
  EDQUOT: { of: 'disk space', remedy: 'free some space in the data folder' },
}

/** The caller's error for a system error that means that the host has run out of something. Undefined for any other. */
export function shortageError(thrown: unknown): BulkheadError | undefined {
  const code = codeOf(thrown) ?? ''
  const shortage = SHORTAGES[code]
  if (shortage === undefined) return undefined
  const detail = `The host has run out of ${shortage.of} (${code}). Try again shortly; the operator can ${shortage.remedy}.`
  return new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
}
