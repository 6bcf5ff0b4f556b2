import { setMaxListeners } from 'node:events'
import { BulkheadError } from '../contract/errors.js'
import type { Scope, TokenInfo } from '../contract/tokens.js'

/** What the holder of one token may do. */
export class Caller {
  /** Undefined when it reaches every plugin. */
  readonly plugins: string[] | undefined
  private readonly scopes: Scope[]
  private readonly revocation = new AbortController()
  /** Aborts when the token is revoked, with the error to answer. */
  readonly revoked: AbortSignal = this.revocation.signal

  constructor({ scopes, plugins }: Pick<TokenInfo, 'scopes' | 'plugins'>) {
    this.scopes = scopes
    this.plugins = plugins ?? undefined
    setMaxListeners(0, this.revoked)
  }

  has(scope: Scope): boolean {
    return this.scopes.includes(scope) || this.scopes.includes('admin')
  }

  reaches(plugin: string): boolean {
    return this.plugins?.includes(plugin) ?? true
  }

  /** Whether it reaches all that a token for `plugins` does. */
  covers(plugins: string[] | null): boolean {
    return plugins === null ? this.plugins === undefined : plugins.every((plugin) => this.reaches(plugin))
  }

  /** Never looks at the catalog, so a refusal does not tell whether the plugin exists. */
  require(scope: Scope, plugin?: string): void {
    if (!this.has(scope)) {
      throw new BulkheadError('FORBIDDEN', `The token lacks the scope "${scope}". Use one that has it.`)
    }
    if (plugin !== undefined && !this.reaches(plugin)) {
      throw new BulkheadError('FORBIDDEN', 'The token is limited to other plugins. Use one that names this plugin.')
    }
  }

  revoke(): void {
    this.revocation.abort(new BulkheadError('UNAUTHORIZED', 'The token has been revoked. Use another.'))
  }
}
