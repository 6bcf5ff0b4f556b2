import type { Caller } from '../../auth/caller.js'
import type { Hook } from '../../catalog/hooks/hooks.js'
import { BulkheadError } from '../../contract/errors.js'
import { type HookItem, type HookRun, type HookRunRequest, MAX_HOOK_DATA_BYTES } from '../../contract/hooks/hook.js'
import { hookOrder } from '../../deploy/policy/hook-contract.js'
import type { EncodedCall } from '../../supervisor/index.js'
import { contextOf } from '../arguments.js'
import type { RequestRates } from '../request-rates.js'
import { type CallDeps, callPlugin, type Turn } from './call-plugin.js'
import { choosePlugins, type Participant, tenantOfRun } from './choose-plugins.js'
import { Tallies } from './tallies.js'

/** In a chain that goes on after a failure, this much of the time is kept for each plugin that has yet to run. */
const KEPT_FOR_EACH = 0.1
const KEPT_FOR_ALL = 0.5
/** What an order holds besides the input. */
const ENVELOPE_BYTES = 200

export interface HookRunnerDeps extends CallDeps {
  rates: RequestRates
}

/** Runs a hook on this node, under one deadline. */
export class HookRunner {
  readonly tallies: Tallies
  private readonly deps: HookRunnerDeps

  constructor(deps: HookRunnerDeps) {
    this.deps = deps
    this.tallies = new Tallies(deps.catalog)
  }

  async run(caller: Caller, name: string, request: HookRunRequest): Promise<HookRun> {
    const { catalog, rates } = this.deps
    const { input = null } = request
    caller.require('invoke')
    const tenant = tenantOfRun(caller, request, catalog)
    const hook = catalog.hooks.get(name)
    const deadline = performance.now() + hook.settings.timeoutMs
    const participants = choosePlugins(caller, name, tenant?.id, request.plugins, catalog)
    if (tenant) rates.take(tenant)
    const order = hookOrder(hook, input, contextOf(request))
    await this.checkInput(hook, input, order, { sender: `input/${tenant?.id ?? ''}`, deadline })
    const turn = { hook, order, deadline, actor: caller.id }
    if (hook.settings.mode === 'chain') return this.runChain(participants, turn, input)
    const called = await Promise.all(participants.map((participant) => this.call(participant, turn)))
    const items = called.filter((item) => item !== undefined)
    return { ok: items.every(succeeded), items }
  }

  private async checkInput(
    hook: Hook,
    value: unknown,
    { bytes: { length: bytes } }: EncodedCall,
    { sender, deadline }: { sender: string; deadline: number },
  ): Promise<void> {
    const fault =
      bytes > MAX_HOOK_DATA_BYTES + ENVELOPE_BYTES
        ? `it may take ${MAX_HOOK_DATA_BYTES} bytes as JSON`
        : await this.deps.checker.faultIn(hook.input, { value, bytes, subject: 'input', sender, deadline })
    if (fault) throw new BulkheadError('INVALID_REQUEST', `The input does not fit the hook "${hook.name}": ${fault}.`)
  }

  /** A plugin that never answers must not use up the turns of those after it, so some of the time is kept for them. */
  private async runChain(participants: Participant[], first: Turn, input: unknown): Promise<HookRun> {
    const { hook, deadline } = first
    const { timeoutMs, onError } = hook.settings
    const keptMs =
      onError === 'skip' ? timeoutMs * Math.min(KEPT_FOR_EACH, KEPT_FOR_ALL / (participants.length - 1)) : 0
    const items: HookItem[] = []
    let output = input
    let { order } = first
    for (const [index, participant] of participants.entries()) {
      const later = participants.length - 1 - index
      const item = await this.call(participant, { ...first, order, deadline: deadline - later * keptMs })
      if (item === undefined) continue
      items.push(item)
      if (item.error && onError === 'abort') break
      if (item.error) continue
      output = item.result
      if (later > 0) order = hookOrder(hook, output, order.context)
    }
    return { ok: items.every(succeeded), output, items }
  }

  private async call(participant: Participant, turn: Turn): Promise<HookItem | undefined> {
    const item = await callPlugin(participant, turn, this.deps)
    if (item) this.tallies.count(turn.hook.name, item.plugin, item.error)
    return item
  }
}

function succeeded({ error }: HookItem): boolean {
  return error === undefined
}
