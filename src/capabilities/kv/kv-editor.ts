import type { CatalogPlugin } from '../../catalog/catalog-plugin.js'
import { BulkheadError, type ErrorCode } from '../../contract/errors.js'
import type { Ceilings } from '../../contract/manifest.js'
import { resolveManifest } from '../../contract/resolve-manifest.js'
import { lowerManifest } from '../../contract/tenants/lowered-manifest.js'
import { ServiceError } from '../../protocol/host-call.js'
import type { KvPage } from '../../store/kv/operations.js'
import type { Store } from '../../store/store.js'
import { cursorAfter, parseOperation } from './parse.js'
import { refusal } from './service.js'

const ERROR_CODES: Record<string, ErrorCode> = {
  KV_TOO_LARGE: 'TOO_LARGE',
  KV_QUOTA_EXCEEDED: 'QUOTA_EXCEEDED',
  KV_UNAVAILABLE: 'NOT_FOUND',
  OVERLOADED: 'OVERLOADED',
}

/**
 * The admin API's side of a plugin's kv, under the plugin's own limits and in one order with its operations. Answers are
 * JSON text with the stored text inside, since a value may be nested too deeply to be written again.
 */
export class KvEditor {
  private readonly kv: Store['kv']
  private readonly ceilings: Ceilings

  constructor(kv: Store['kv'], ceilings: Ceilings) {
    this.kv = kv
    this.ceilings = ceilings
  }

  async list(plugin: CatalogPlugin, query: { prefix?: string; limit: number; cursor?: string }): Promise<string> {
    const page = (await this.run(plugin, { ...query, op: 'list' })) as KvPage
    return `{"items":[${page.items.map(entryJson).join()}],"next":${JSON.stringify(cursorAfter(page))}}`
  }

  /** A listing gives the expiry too, and a key is the first of those that start with it. */
  async get(plugin: CatalogPlugin, key: string): Promise<string> {
    const { items } = (await this.run(plugin, { op: 'list', prefix: key, limit: 1 })) as KvPage
    if (items[0]?.key === key) return entryJson(items[0])
    throw noSuchKey(plugin, key)
  }

  async put(plugin: CatalogPlugin, key: string, value: unknown, ttlMs: number | undefined): Promise<void> {
    await this.run(plugin, { op: 'put', key, value: toJson(value), ttlMs })
  }

  /** False if the key was not there. */
  async delete(plugin: CatalogPlugin, key: string): Promise<boolean> {
    return (await this.run(plugin, { op: 'delete', key })) === true
  }

  private async run(plugin: CatalogPlugin, fields: Record<string, unknown>): Promise<unknown> {
    const { record, policy, tenant, live } = plugin
    const { limits } = lowerManifest(live?.manifest ?? resolveManifest({}, this.ceilings), policy)
    try {
      const outcome = await this.kv.run(
        record.name,
        parseOperation({ service: 'kv', ...fields }, limits.kvMb),
        tenant?.id,
      )
      if ('refused' in outcome) throw refusal(outcome.refused, { limits })
      return outcome.value
    } catch (error) {
      if (!(error instanceof ServiceError)) throw error
      throw new BulkheadError(ERROR_CODES[error.code] ?? 'INVALID_REQUEST', error.message.replace(/\.?$/, '.'))
    }
  }
}

function entryJson({ key, value, expiresAt }: KvPage['items'][number]): string {
  const expiry = JSON.stringify(expiresAt ? new Date(expiresAt) : null)
  return `{"key":${JSON.stringify(key)},"value":${value},"expiresAt":${expiry}}`
}

function toJson(value: unknown): string {
  try {
    return JSON.stringify(value)
  } catch {
    throw new BulkheadError('INVALID_REQUEST', 'The value is nested too deeply.')
  }
}

function noSuchKey({ record }: CatalogPlugin, key: string): BulkheadError {
  return new BulkheadError('NOT_FOUND', `The kv of "${record.name}" has no key ${JSON.stringify(key.slice(0, 80))}.`)
}
