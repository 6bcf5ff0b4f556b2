import { startOfStep, USAGE_STEPS, type UsageGap } from '../../contract/history/usage.js'
import { UsageTotals } from '../../util/history/usage-totals.js'
import { lockCounter } from '../counters.js'
import type { Queries, Tables } from '../tables.js'
import { inStatements } from './statements.js'
import { subjectsOf, type UsageOwner } from './usage-subjects.js'

export const FIGURE_COLUMNS = [
  'requests',
  'errors',
  'kills',
  'cpu_ms',
  'memory_mb_ms',
  'bytes_out',
  'latencies',
] as const

/** What a plugin, or the evals of a tenant, used on one node in a minute. */
export interface UsageEntry {
  plugin: string
  tenant: UsageOwner | undefined
  at: number
  /** It stands for an hour whose minutes were given up. */
  wholeHour: boolean
  totals: UsageTotals
}

export interface StoredGap {
  from: number
  to: number
  lost: UsageGap['lost']
}

export interface UsageBatch {
  /** One run of one host. */
  writer: string
  /** Counts up. A writer sends no batch until the one before it is known to be stored. */
  number: number
  entries: UsageEntry[]
  gaps: StoredGap[]
}

interface Sum {
  subject: string
  owner: number
  totals: UsageTotals
}

/** The sums of one minute, hour or day, by subject and owner. */
interface Step {
  step: string
  at: number
  sums: Map<string, Sum>
}

/** Does nothing if the batch is stored already, so a write whose outcome was lost can be repeated. */
export async function addBatch(trx: Queries, { writer, number, entries, gaps }: UsageBatch): Promise<void> {
  await lockCounter(trx, 'usage')
  const columns = { batch: number, written_at: Date.now() }
  const isNew = await trx
    .insertInto('usage_writers')
    .values({ id: writer, ...columns })
    .onConflict((conflict) => conflict.column('id').doUpdateSet(columns).where('usage_writers.batch', '<', number))
    .returning('id')
    .executeTakeFirst()
  if (isNew === undefined) return
  for (const { step, at, sums } of stepsOf(entries)) {
    for (const some of inStatements([...sums.values()])) await addSums(trx, step, at, some)
  }
  if (gaps.length === 0) return
  await trx
    .insertInto('usage_gaps')
    .values(gaps.map(({ from, to, lost }) => ({ from_at: from, to_at: to, lost })))
    .onConflict((conflict) => conflict.doNothing())
    .execute()
}

export function addRowTo(totals: UsageTotals, row: Pick<Tables['usage'], (typeof FIGURE_COLUMNS)[number]>): void {
  totals.requests += Number(row.requests)
  totals.errors += Number(row.errors)
  totals.kills += Number(row.kills)
  totals.cpuMs += Number(row.cpu_ms)
  totals.memoryMbMs += Number(row.memory_mb_ms)
  totals.bytesOut += Number(row.bytes_out)
  totals.latencies.mergeEncoded(row.latencies)
}

function stepsOf(entries: UsageEntry[]): Iterable<Step> {
  const steps = new Map<string, Step>()
  for (const entry of entries) {
    const subjects = subjectsOf(entry.plugin, entry.tenant)
    for (const step of USAGE_STEPS.slice(entry.wholeHour ? 1 : 0)) {
      const at = startOfStep(step, entry.at)
      const found = steps.get(`${step} ${at}`) ?? { step, at, sums: new Map<string, Sum>() }
      steps.set(`${step} ${at}`, found)
      for (const [subject, owner] of subjects) {
        const sum = found.sums.get(`${subject} ${owner}`) ?? { subject, owner, totals: new UsageTotals() }
        found.sums.set(`${subject} ${owner}`, sum)
        sum.totals.merge(entry.totals)
      }
    }
  }
  return steps.values()
}

async function addSums(trx: Queries, step: string, at: number, sums: Sum[]): Promise<void> {
  const stored = await trx
    .selectFrom('usage')
    .select(['subject', 'owner', ...FIGURE_COLUMNS])
    .where('step', '=', step)
    .where('at', '=', at)
    .where('subject', 'in', [...new Set(sums.map(({ subject }) => subject))])
    .execute()
  const byKey = new Map(stored.map((row) => [`${row.subject} ${row.owner}`, row]))
  const rows = sums.map(({ subject, owner, totals }): Tables['usage'] => {
    const row = byKey.get(`${subject} ${owner}`)
    if (row) addRowTo(totals, row)
    const { requests, errors, kills, cpuMs, memoryMbMs, bytesOut } = totals
    const figures = { requests, errors, kills, cpu_ms: cpuMs, memory_mb_ms: memoryMbMs, bytes_out: bytesOut }
    return { step, at, subject, owner, ...figures, latencies: totals.latencies.encode() }
  })
  await trx
    .insertInto('usage')
    .values(rows)
    .onConflict((conflict) =>
      conflict
        .columns(['step', 'at', 'subject', 'owner'])
        .doUpdateSet(({ ref }) => Object.fromEntries(FIGURE_COLUMNS.map((name) => [name, ref(`excluded.${name}`)]))),
    )
    .execute()
}
