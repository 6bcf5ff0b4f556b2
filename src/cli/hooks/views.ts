import {
  DEFAULT_HOOK,
  type HookCounters,
  type HookInfo,
  type HookPlugin,
  type HookRequest,
  type HookRun,
} from '../../contract/hooks/hook.js'
import { type Cell, fields, paint, safe, safeJson, table } from '../output/terminal.js'

/** A hook as the host shows it, without what the host adds, so that it can be defined again. */
export function settingsOf(hook: object): HookRequest {
  const { name: _name, createdAt: _createdAt, counters: _counters, ...settings } = hook as Partial<HookInfo>
  return settings
}

export function hookTable(hooks: HookInfo[]): string {
  if (hooks.length === 0) return 'No hooks yet. The operator defines one with "bulkhead hooks define NAME FILE".'
  return table(
    ['HOOK', 'MODE', 'TIMEOUT', 'CALLS', 'FAILED', 'DESCRIPTION'],
    hooks.map(({ name, mode, timeoutMs, counters, description }) => [
      name,
      mode,
      `${timeoutMs} ms`,
      ...counts(counters),
      description,
    ]),
  )
}

export function hookDetail(hook: HookInfo & { plugins: HookPlugin[] }): string {
  const { name, description, mode, onError, timeoutMs, input, output, examples, plugins } = hook
  const summary = fields({
    Hook: name,
    Description: description,
    Mode: mode === 'chain' && onError !== DEFAULT_HOOK.onError ? 'chain, which ends at its first failure' : mode,
    Timeout: `${timeoutMs} ms`,
    Input: safeJson(input),
    Output: safeJson(output),
    Examples: examples.length > 0 ? safeJson(examples) : undefined,
  })
  const rows = plugins.map(({ plugin, version, stopped, counters, lastError }) => [
    stopped ? `${plugin} (stopped)` : plugin,
    version,
    ...counts(counters),
    lastError?.code ?? '',
  ])
  const head = ['PLUGIN', 'VERSION', 'CALLS', 'FAILED', 'LAST ERROR']
  return `${summary}\n\n${rows.length > 0 ? table(head, rows) : 'No plugin implements it.'}`
}

export function runTable({ items, output }: HookRun): string {
  const rows = items.map(({ plugin, version, durationMs, result, error }): Cell[] => [
    plugin,
    version ?? '-',
    `${durationMs} ms`,
    error ? { text: `${error.code}: ${error.message}`, style: 'red' } : safeJson(result),
  ])
  return [
    rows.length > 0 ? table(['PLUGIN', 'VERSION', 'TIME', 'RESULT'], rows) : 'No plugin implements it.',
    ...(output === undefined ? [] : [`${paint('bold', 'Output:')} ${safeJson(output)}`]),
    ...items.flatMap(({ error }) => (error?.eventId ? safe(`See: bulkhead events ${error.eventId}`) : [])),
  ].join('\n')
}

function counts({ calls, failures }: HookCounters): Cell[] {
  return [calls, { text: String(failures), style: failures > 0 ? 'red' : undefined }]
}
