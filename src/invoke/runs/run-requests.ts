import type { Caller } from '../../auth/caller.js'
import { changeEvent } from '../../catalog/audit.js'
import type { Catalog } from '../../catalog/catalog.js'
import type { CatalogPlugin } from '../../catalog/catalog-plugin.js'
import { exportsFunction, listFunctions } from '../../catalog/hooks/hooks.js'
import { BulkheadError } from '../../contract/errors.js'
import type { EventDraft } from '../../contract/events.js'
import { MAX_DATA_DEPTH } from '../../contract/hooks/json-schema.js'
import { MAX_RUN_DATA_BYTES, RUN_ID, type Run, type RunRequest } from '../../contract/runs/run.js'
import type { Page } from '../../contract/schema.js'
import type { RunQuery, StoredRun } from '../../store/runs/rows.js'
import type { Runs } from '../../store/runs/runs.js'
import type { NewRun } from '../../store/runs/transitions.js'
import { isDeeperThan } from '../../util/json/depth.js'
import { timeOf } from '../../util/time/parse.js'
import { argumentsOf } from '../arguments.js'

/** What callers do with runs. A run of a plugin that a token does not reach is, to that token, one that does not exist. */
export class RunRequests {
  private readonly catalog: Catalog
  private readonly runs: Runs
  private readonly onQueued: () => void

  constructor(catalog: Catalog, runs: Runs, onQueued: () => void) {
    this.catalog = catalog
    this.runs = runs
    this.onQueued = onQueued
  }

  /** Settles once the run is stored. */
  async queue(caller: Caller, name: string, request: RunRequest): Promise<{ run: Run; created: boolean }> {
    caller.require('invoke', name)
    const plugin = this.catalog.get(name)
    const given = toNewRun(name, request)
    const refusal = refusalOf(plugin, request.export)
    // Whoever repeats a request must learn that the first was accepted, whatever has changed since.
    const first = refusal && request.key !== undefined ? await this.runs.getByKey(name, request.key) : undefined
    if (first) return { run: this.describe(caller, first), created: false }
    if (refusal) throw refusal
    const added = await this.runs.add(given)
    if (added === undefined) throw new BulkheadError('NOT_FOUND', `The plugin "${name}" has just been deleted.`)
    this.onQueued()
    return { run: this.describe(caller, added.run), created: added.created }
  }

  async get(caller: Caller, id: string): Promise<Run> {
    return this.describe(caller, await this.find(caller, id))
  }

  async list(caller: Caller, query: RunQuery, limit: number, cursor: string | undefined): Promise<Page<Run>> {
    if (cursor !== undefined && !RUN_ID.test(cursor)) {
      throw new BulkheadError('INVALID_REQUEST', 'The cursor is not valid. Pass the `next` of the page before.')
    }
    const reached = { ...query, tenant: caller.tenant ?? query.tenant, plugins: caller.plugins }
    const { items, next } = await this.runs.list(reached, limit, cursor)
    return { items: items.map((run) => this.describe(caller, run)), next }
  }

  /** `kill` ends its attempt, on whichever node that is. */
  async cancel(caller: Caller, id: string, kill: () => Promise<unknown>): Promise<Run> {
    const run = await this.runs.cancel(id, eventOf(await this.find(caller, id), 'Cancelled', caller))
    if (run?.claim) await kill()
    return this.get(caller, id)
  }

  async retry(caller: Caller, id: string): Promise<Run> {
    const found = await this.find(caller, id)
    const refusal = refusalOf(this.catalog.get(found.plugin), found.export)
    if (refusal) throw refusal
    const run = await this.runs.retry(id, eventOf(found, 'Retried', caller))
    if (run === undefined) throw noSuchRun(id)
    this.onQueued()
    return this.describe(caller, run)
  }

  async remove(caller: Caller, id: string): Promise<void> {
    const run = await this.find(caller, id)
    await this.runs.remove(run, eventOf(run, 'Deleted', caller))
  }

  private async find(caller: Caller, id: string): Promise<StoredRun> {
    const run = RUN_ID.test(id) ? await this.runs.get(id) : undefined
    if (run === undefined || !caller.reaches(run.plugin)) throw noSuchRun(id)
    return run
  }

  private describe(caller: Caller, stored: StoredRun): Run {
    const { undefinedArgs, context, failures, claim, result, attempts, ...shown } = stored
    const waitingFor = stored.state === 'queued' ? obstacleOf(this.catalog.find(stored.plugin)) : undefined
    return {
      ...shown,
      attempts: caller.tenant === undefined ? attempts : attempts.map((attempt) => ({ ...attempt, node: '' })),
      ...(result !== undefined && { result: JSON.parse(result) }),
      ...(waitingFor && { waitingFor }),
    }
  }
}

function toNewRun(plugin: string, request: RunRequest): NewRun {
  const { export: name, args = [], undefinedArgs, retries = 0, key = null } = request
  const { context } = argumentsOf(request)
  if (isDeeperThan(MAX_DATA_DEPTH, args)) {
    throw new BulkheadError('INVALID_REQUEST', `"args" may be ${MAX_DATA_DEPTH} levels deep.`)
  }
  const bytes = Buffer.byteLength(JSON.stringify(args))
  if (bytes > MAX_RUN_DATA_BYTES) {
    const detail = `"args" take ${bytes} bytes as JSON, and a run keeps at most ${MAX_RUN_DATA_BYTES}. Send an id, and look the rest up.`
    throw new BulkheadError('TOO_LARGE', detail)
  }
  const at = request.at === undefined ? undefined : timeOf(request.at.toUpperCase())
  // A time in the past is due at once. The year 10000 has no RFC 3339 form.
  if (at !== undefined && !(at >= 0 && at < Date.UTC(10_000, 0))) {
    throw new BulkheadError('INVALID_REQUEST', '"at" must be a time with its zone, such as 2030-01-31T17:00:00Z.')
  }
  return { plugin, export: name, args, undefinedArgs, context, retries, key, at }
}

/** A plugin that is only stopped takes runs, which wait for its start. */
function refusalOf({ record: { name }, policy, live }: CatalogPlugin, wanted: string): BulkheadError | undefined {
  if (policy.suspended) {
    return new BulkheadError('PLUGIN_STOPPED', `The plugin "${name}" is suspended. Only the operator can lift that.`)
  }
  if (live === undefined) return new BulkheadError('NOT_FOUND', `The plugin "${name}" has no live version. Upload one.`)
  if (exportsFunction(live.exports, wanted)) return undefined
  const detail = `The live version of "${name}" exports no function ${JSON.stringify(wanted)}. It exports: ${listFunctions(live.exports)}.`
  return new BulkheadError('NOT_FOUND', detail)
}

function obstacleOf(plugin: CatalogPlugin | undefined): string | undefined {
  if (plugin?.policy.suspended) return 'The plugin is suspended.'
  if (plugin?.record.stopped) return 'The plugin is stopped.'
  if (plugin?.tenant?.quotas.processes !== 1) return undefined
  return "The tenant's quotas.processes is 1, and that process is kept for requests."
}

function eventOf({ id, plugin, tenant, export: name }: StoredRun, verb: string, caller: Caller): EventDraft {
  const event = changeEvent(plugin, 'run', `${verb} a run of ${name}`, id)
  return { ...event, runId: id, actor: caller.id, ...(tenant !== null && { tenant }) }
}

function noSuchRun(id: string): BulkheadError {
  return new BulkheadError('NOT_FOUND', `There is no run ${id}. Finished runs are kept for 7 days.`)
}
