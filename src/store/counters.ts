import type { CounterName, Queries } from './tables.js'

export async function readCounter(db: Queries, name: CounterName): Promise<number> {
  const row = await db.selectFrom('counters').select('value').where('name', '=', name).executeTakeFirstOrThrow()
  return Number(row.value)
}

/**
 * Returns the new value. The row stays locked until the transaction ends, so values are in commit order.
 * A transaction that needs both takes `catalog` before `events`.
 */
export async function bumpCounter(trx: Queries, name: CounterName, by: number): Promise<number> {
  const row = await trx
    .updateTable('counters')
    .set((eb) => ({ value: eb('value', '+', by) }))
    .where('name', '=', name)
    .returning('value')
    .executeTakeFirstOrThrow()
  return Number(row.value)
}

export async function lockCounter(trx: Queries, name: CounterName): Promise<void> {
  await bumpCounter(trx, name, 0)
}

export async function setCounter(trx: Queries, name: CounterName, value: number): Promise<void> {
  await trx.updateTable('counters').set({ value }).where('name', '=', name).execute()
}
