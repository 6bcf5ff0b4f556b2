import type { Run, RunState } from '../../contract/runs/run.js'
import { fromKey, type Queries, type Tables, toKey } from '../tables.js'

/** A run as it is stored. */
export interface StoredRun extends Omit<Run, 'waitingFor' | 'result'> {
  undefinedArgs?: number[]
  /** JSON, for host functions. It is shown to nobody. */
  context?: string
  /** As JSON, so that only a reader of the run has to parse it. */
  result?: string
  /** The attempts that have failed since it was queued, or last retried by hand. */
  failures: number
  /** Set while a node holds it. `started` says that the last of `attempts` is that node's. */
  claim?: { id: string; leaseUntil: number; started: boolean }
}

export interface RunQuery {
  states: readonly RunState[]
  plugin?: string
  tenant?: string
  /** Only these. */
  plugins?: string[]
}

type Row = Tables['runs']

/** About what a run takes in the indexes. */
const INDEX_BYTES = 512

export function toRun({ record, tenant, lease_until }: Pick<Row, 'record' | 'tenant' | 'lease_until'>): StoredRun {
  const run: StoredRun = JSON.parse(record)
  // A lease is renewed, and a plugin adopted by a tenant, without rewriting the record.
  if (run.claim) run.claim.leaseUntil = Number(lease_until)
  return { ...run, tenant: tenant && fromKey(tenant) }
}

/** The columns that follow from the run. */
export function toColumns(run: StoredRun): Omit<Row, 'id' | 'plugin' | 'tenant' | 'unique_key'> {
  const { state, claim, dueAt, finishedAt } = run
  const record = JSON.stringify(run)
  return {
    state,
    ready_at: state === 'queued' && claim === undefined ? Date.parse(dueAt) : null,
    claim: claim?.id ?? null,
    lease_until: claim?.leaseUntil ?? null,
    finished_at: finishedAt === null ? null : Date.parse(finishedAt),
    bytes: Buffer.byteLength(record) + INDEX_BYTES,
    record,
  }
}

export async function readRun(db: Queries, id: string): Promise<StoredRun | undefined> {
  const row = await db.selectFrom('runs').selectAll().where('id', '=', id).executeTakeFirst()
  return row && toRun(row)
}

/** The newest `limit` that match, of those whose id is less than `before`. It reads one range of an index for each state. */
export async function selectNewest(
  db: Queries,
  { states, plugin, tenant, plugins }: RunQuery,
  limit: number,
  before: string | undefined,
): Promise<Pick<Row, 'id' | 'bytes'>[]> {
  if (plugins?.length === 0) return []
  let query = db.selectFrom('runs').select(['id', 'bytes']).orderBy('id', 'desc').limit(limit)
  if (plugin !== undefined) query = query.where('plugin', '=', toKey(plugin))
  else if (plugins !== undefined) query = query.where('plugin', 'in', plugins.map(toKey))
  if (tenant !== undefined) query = query.where('tenant', '=', toKey(tenant))
  if (before !== undefined) query = query.where('id', '<', before)
  const found = []
  for (const state of states) found.push(...(await query.where('state', '=', state).execute()))
  return found.sort((a, b) => (a.id < b.id ? 1 : -1)).slice(0, limit)
}
