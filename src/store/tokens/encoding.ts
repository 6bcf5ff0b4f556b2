// A token is stored as fields with tabs between them. A host reads up to 100,000 at its start, and splitting a text takes
// less than half as long as parsing the same as JSON.
import type { Scope } from '../../contract/tokens.js'
import type { TokenRecord } from '../records.js'

export const SEPARATOR = '\t'
const FIELDS_PER_TOKEN = 9

/** No token has this hash. */
const NO_HASH = '0'.repeat(64)

export function encodeToken(token: TokenRecord): string {
  const fields = [
    token.id,
    token.hash,
    token.scopes.join(),
    token.createdAt,
    token.expiresAt ?? '',
    token.tenant ?? '',
    token.tenantCreatedAt ?? '',
    JSON.stringify(token.description ?? null),
    JSON.stringify(token.plugins ?? null),
  ]
  if (fields.some((field) => field.includes(SEPARATOR))) throw new TypeError('a field of the token has a tab in it')
  return fields.join(SEPARATOR)
}

/** Takes any number of encoded tokens, joined by the separator. */
export function decodeTokens(text: string): TokenRecord[] {
  const fields = text.split(SEPARATOR)
  const tokens: TokenRecord[] = []
  const scopeLists = new Map<string, Scope[]>([['', []]])
  for (let start = 0; start < fields.length; start += FIELDS_PER_TOKEN) {
    const scopes = fields[start + 2] as string
    if (!scopeLists.has(scopes)) scopeLists.set(scopes, scopes.split(',') as Scope[])
    tokens.push({
      id: fields[start] as string,
      hash: fields[start + 1] as string,
      scopes: scopeLists.get(scopes) as Scope[],
      createdAt: fields[start + 3] as string,
      expiresAt: fields[start + 4] || null,
      tenant: fields[start + 5] || null,
      tenantCreatedAt: fields[start + 6] || undefined,
      description: parse(fields[start + 7]),
      plugins: parse(fields[start + 8]),
    })
  }
  return tokens
}

/**
 * What a node of format 1 reads, if one was left running. It knows neither tenants nor expiry, and would let such a token
 * reach every plugin for ever, so it gets a record that no token matches.
 */
export function recordForFormat1(token: TokenRecord): string {
  const { id, hash, description, scopes, plugins, createdAt } = token
  if (!token.tenant && !token.expiresAt) return JSON.stringify({ id, hash, description, scopes, plugins, createdAt })
  return JSON.stringify({ id, hash: NO_HASH, description: null, scopes: [], plugins: [], createdAt })
}

function parse<T>(json = 'null'): T | null {
  return json === 'null' ? null : JSON.parse(json)
}
