// One plugin's part in a hook's run. Whatever goes wrong here is that plugin's `error`, and nobody else's.
import type { Catalog } from '../../catalog/catalog.js'
import { exportsFunction, type Hook } from '../../catalog/hooks/hooks.js'
import { BulkheadError, type ErrorCode } from '../../contract/errors.js'
import type { HookError, HookItem } from '../../contract/hooks/hook.js'
import type { Logger } from '../../contract/logger.js'
import { LIVE } from '../../contract/names.js'
import { errorForTenant } from '../../contract/tenants/tenant-error.js'
import { hookCall, readResult } from '../../deploy/policy/hook-contract.js'
import type { Reconciler } from '../../deploy/reconciler.js'
import type { SchemaChecker } from '../../schemas/checker.js'
import type { VersionRecord } from '../../store/records.js'
import type { CallExchange, Deployment, EncodedCall, Supervisor } from '../../supervisor/index.js'
import type { Participant } from './choose-plugins.js'

/** A process answers with these by itself, and no event tells of them. */
const REFUSED_BY_THE_PROCESS: ErrorCode[] = ['INVALID_REQUEST', 'NOT_FOUND', 'OBJECT_GONE', 'TOO_LARGE']

export interface CallDeps {
  catalog: Catalog
  reconciler: Reconciler
  supervisor: Supervisor
  checker: SchemaChecker
  log: Logger
}

export interface Turn {
  hook: Hook
  order: EncodedCall
  /** By `performance.now()`. */
  deadline: number
  /** Who asked for the run. */
  actor: string
}

/** Undefined if the version whose turn it is, of `live` and its canary, lacks the hook and need not have it. */
export async function callPlugin(
  { name, required }: Participant,
  turn: Turn,
  deps: CallDeps,
): Promise<HookItem | undefined> {
  const startedAt = performance.now()
  let version: string | null = null
  let outcome: { result: unknown } | { error: HookError }
  try {
    const plugin = deps.catalog.get(name)
    const lacksHook = ({ exports }: VersionRecord): boolean => !exportsFunction(exports, turn.hook.name)
    const live = plugin.resolve(LIVE, lacksHook)
    version = live.version
    if (lacksHook(live)) {
      if (!required) return undefined
      const detail = `Version ${version} of "${name}" exports no function named "${turn.hook.name}". Upload one that does.`
      throw new BulkheadError('CONTRACT_NOT_MET', detail)
    }
    outcome = { result: await resultOf(deps.reconciler.deploymentOf(plugin, live), turn, deps) }
  } catch (thrown) {
    if (!(thrown instanceof BulkheadError)) throw thrown
    // Whoever asked, the tenant can read it later as the plugin's last error.
    const { code, message, extras } = errorForTenant(deps.catalog.tenants.ownerOf(name)?.id, thrown, deps.log)
    outcome = { error: { code, message, ...(extras.eventId && { eventId: extras.eventId }) } }
  }
  return { plugin: name, version, durationMs: Math.round((performance.now() - startedAt) * 10) / 10, ...outcome }
}

async function resultOf(deployment: Deployment, turn: Turn, { supervisor, checker }: CallDeps): Promise<unknown> {
  const { hook, order, deadline, actor } = turn
  const { plugin, version } = deployment
  const call = hookCall(hook, order)
  const reported = (code: ErrorCode, message: string): BulkheadError => {
    const eventId = supervisor.recordException({ plugin, version, message, actor, request: call.summary, stack: null })
    return new BulkheadError(code, message, { eventId })
  }
  const leftMs = Math.ceil(deadline - performance.now())
  if (leftMs <= 0)
    throw reported(
      'PLUGIN_TIMEOUT',
      `The ${hook.settings.timeoutMs} ms of the hook "${hook.name}" were over before the plugin's turn.`,
    )
  supervisor.submit(deployment, call)
  const invalid = (fault: string): BulkheadError => {
    supervisor.count(plugin, 'errors')
    const error = reported('INVALID_RESULT', `The result does not fit the hook "${hook.name}": ${fault}`)
    call.meter?.failed(call, error)
    return error
  }
  const late = (): BulkheadError => reported('PLUGIN_TIMEOUT', whyLate(hook, call, leftMs))
  const answer = await call.resultWithin(leftMs, late).catch((error: BulkheadError) => {
    throw REFUSED_BY_THE_PROCESS.includes(error.code) ? invalid(error.message) : error
  })
  const parsed = await readResult(hook, String(answer), deadline, deployment, checker)
  if (parsed.fault !== undefined) throw invalid(`${parsed.fault}.`)
  return parsed.value
}

function whyLate({ name, settings }: Hook, { process }: CallExchange, hadMs: number): string {
  const limit = `the hook "${name}" has a timeoutMs of ${settings.timeoutMs}`
  return process === undefined
    ? `The plugin had no process ready within ${hadMs} ms (${limit}). instances.min keeps one running.`
    : `The plugin gave no result within ${hadMs} ms (${limit}). If it is in a loop, a kill at limits.blockMs names the line.`
}
