import type { ErrorCode, ErrorExtras } from '../../contract/errors.js'
import type { CompiledSnippet } from '../snippet.js'
import type { BuildJob, BuiltBundle } from '../types.js'

export type Task =
  | { kind: 'build'; job: BuildJob }
  | { kind: 'extract'; archivePath: string; folder: string }
  | { kind: 'snippet'; text: string }

export interface Results {
  build: BuiltBundle
  extract: undefined
  snippet: CompiledSnippet
}

export type Outcome =
  { ok: true; result: Results[Task['kind']] } | { ok: false; code: ErrorCode; detail: string; extras: ErrorExtras }

/** `cpuMs` is what the worker has used since its last reply, or since its start. */
export type Reply = Outcome & { cpuMs: number }
