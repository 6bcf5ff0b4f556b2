// The operator's hooks and host functions. They share the catalog's revision, so a node reads them with the plugins.
import { BulkheadError } from '../contract/errors.js'
import type { EventDraft } from '../contract/events.js'
import { bumpCounter, setCounter } from './counters.js'
import { type Database, rollBackOnThrow } from './database.js'
import type { Events } from './events/events.js'
import type { FunctionRecord, HookRecord } from './records.js'
import type { Queries } from './tables.js'

export const MAX_DEFINITIONS = 256

interface Records {
  hook: HookRecord
  function: FunctionRecord
}

export type DefinitionKind = keyof Records

export interface Stored<Kind extends DefinitionKind> {
  name: string
  /** The catalog revision of its last change. */
  revision: number
  record: Records[Kind]
}

export type AllDefinitions = { [Kind in DefinitionKind]: Stored<Kind>[] }

/** Gives undefined to leave the definition as it is. A null `record` removes it. */
export type ApplyDefinitionChange<Kind extends DefinitionKind> = (
  current: Records[Kind] | undefined,
) => { record: Records[Kind] | null; events: EventDraft[] } | undefined

export class Definitions {
  readonly #database: Database
  readonly #events: Events

  constructor(database: Database, events: Events) {
    this.#database = database
    this.#events = events
  }

  /** As `plugins.change`, and in one order with those. Gives all definitions as they are then stored. */
  async change<Kind extends DefinitionKind>(
    kind: Kind,
    name: string,
    apply: ApplyDefinitionChange<Kind>,
  ): Promise<AllDefinitions> {
    const all = await this.#database.transaction(async (trx) => {
      const revision = await bumpCounter(trx, 'catalog', 1)
      const before = await readDefinitions(trx)
      const current = before[kind].find((stored) => stored.name === name)?.record
      const change = rollBackOnThrow(() => apply(current))
      if (change === undefined) {
        await setCounter(trx, 'catalog', revision - 1)
        return before
      }
      if (current === undefined && before[kind].length >= MAX_DEFINITIONS) {
        throw new BulkheadError('CONFLICT', `This host already has ${MAX_DEFINITIONS} ${kind}s. Delete some first.`)
      }
      await write(trx, kind, name, revision, change.record)
      await this.#events.insert(trx, change.events)
      return readDefinitions(trx)
    })
    this.#events.wake()
    return all
  }
}

/** In order of name. */
export async function readDefinitions(db: Queries): Promise<AllDefinitions> {
  const all: AllDefinitions = { hook: [], function: [] }
  for (const row of await db.selectFrom('definitions').selectAll().orderBy('name').execute()) {
    all[row.kind].push({ name: row.name, revision: Number(row.revision), record: JSON.parse(row.record) })
  }
  return all
}

async function write(
  trx: Queries,
  kind: DefinitionKind,
  name: string,
  revision: number,
  record: object | null,
): Promise<void> {
  await trx.deleteFrom('definitions').where('kind', '=', kind).where('name', '=', name).execute()
  if (record)
    await trx
      .insertInto('definitions')
      .values({ kind, name, revision, record: JSON.stringify(record) })
      .execute()
  await setCounter(trx, 'definitions', revision)
}
