/** `xn--` starts a punycode label, so a browser would show the host names of a tenant `xn` as other names. */
export const TENANT_ID = /^(?!xn$)(?=.{1,40}$)[a-z0-9]+(-[a-z0-9]+)*$/

const SEPARATOR = '--'

/** What the name of each of a tenant's plugins starts with. */
export function namePrefixOf(tenant: string): string {
  return tenant + SEPARATOR
}

/** The tenant that a plugin of this name belongs to, provided that the tenant exists. */
export function tenantIdIn(pluginName: string): string | undefined {
  const end = pluginName.indexOf(SEPARATOR)
  return end > 0 ? pluginName.slice(0, end) : undefined
}

/** Gives `acme--shop` for `shop`. A name that has `--` already stays as it is, and so does any name without a tenant. */
export function withTenantPrefix(tenant: string | null | undefined, name: string): string {
  return tenant && !name.includes(SEPARATOR) ? namePrefixOf(tenant) + name : name
}
