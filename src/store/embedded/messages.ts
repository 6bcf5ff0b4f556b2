export interface Paths {
  databaseFile: string
  /** Left out by a reader that works beside a running host. */
  lockFile?: string
}

export type Request =
  | { kind: 'open'; paths: Paths }
  | { kind: 'query'; sql: string; parameters: readonly unknown[] }
  | { kind: 'begin'; readOnly: boolean }
  | { kind: 'commit' | 'rollback' | 'close' }

export interface Result {
  rows: unknown[]
  numAffectedRows?: bigint
}

export type Reply = Result | { error: string }
