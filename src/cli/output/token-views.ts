import { namePrefixOf } from '../../contract/tenants/tenant-id.js'
import type { TokenInfo, Whoami } from '../../contract/tokens.js'
import { type Cell, fields, table } from './terminal.js'

/** The columns for the tenant and the expiry show only where a token has one. */
export function tokenTable(tokens: TokenInfo[]): string {
  const hasTenants = tokens.some(({ tenant }) => tenant)
  const hasExpiries = tokens.some(({ expiresAt }) => expiresAt)
  return table(
    [
      'ID',
      ...(hasTenants ? ['TENANT'] : []),
      'SCOPES',
      'PLUGINS',
      'CREATED',
      ...(hasExpiries ? ['EXPIRES'] : []),
      'DESCRIPTION',
    ],
    tokens.map((token) => [
      token.id,
      ...(hasTenants ? [token.tenant ?? '-'] : []),
      token.scopes.join(','),
      reachOf(token),
      token.createdAt,
      ...(hasExpiries ? [expiryOf(token)] : []),
      token.description ?? '',
    ]),
  )
}

export function whoamiDetail(token: Whoami): string {
  return fields({
    Token: token.id,
    Description: token.description,
    Role: token.operator ? 'operator' : undefined,
    Tenant: token.suspended
      ? { text: `${token.tenant} (suspended, so the token only reads)`, style: 'yellow' }
      : token.tenant,
    Scopes: token.scopes.join(','),
    Plugins: reachOf(token),
    Created: token.createdAt,
    Expires: token.expiresAt ?? 'never',
  })
}

function reachOf({ plugins, tenant }: Pick<TokenInfo, 'plugins' | 'tenant'>): string {
  return plugins?.join(',') ?? `${tenant ? namePrefixOf(tenant) : ''}*`
}

function expiryOf({ expiresAt }: TokenInfo): Cell {
  if (!expiresAt) return 'never'
  return Date.parse(expiresAt) > Date.now() ? expiresAt : { text: `${expiresAt} (expired)`, style: 'yellow' }
}
