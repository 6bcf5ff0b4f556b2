import { Client } from '../client/client.js'
import { ApiError } from '../client/transport.js'
import { PLUGIN_NAME } from '../contract/names.js'
import { namePrefixOf, withTenantPrefix } from '../contract/tenants/tenant-id.js'
import type { Whoami } from '../contract/tokens.js'
import { CliError } from './output/failure.js'

const MAX_NAME_LENGTH = 63

/** The client of one run of a command. It asks at most once whose token it holds, and completes names accordingly. */
export class CommandClient extends Client {
  private identity: Promise<Whoami> | undefined

  /** Also the check that the host knows tenants: one that does not would ignore `?tenant=`, and list everything. */
  override whoami(): Promise<Whoami> {
    this.identity ??= super.whoami().catch((error: unknown) => {
      if (!(error instanceof ApiError && error.status === 404)) throw error
      const remedy = "Upgrade it, or check that the URL is the admin listener's."
      throw new CliError('FAILED', `This host has no /v1/whoami, so it knows no tenants or policies. ${remedy}`)
    })
    return this.identity
  }

  /** Never fails. A host of an earlier release cannot say, and the command's own request meets any other fault. */
  async ownTenant(): Promise<string | undefined> {
    return (await this.whoami().catch(() => undefined))?.tenant ?? undefined
  }

  /**
   * Gives `acme--shop@1` for `shop@1` if the token is acme's, or if `--tenant` names acme. What is no plugin's name,
   * such as `_eval` or a slip, stays as it was typed.
   */
  async fullName(target: string, namedTenant?: string): Promise<string> {
    const [name = ''] = target.split('@', 1)
    if (!PLUGIN_NAME.test(name)) return target
    const tenant = (await this.ownTenant()) ?? namedTenant
    if (tenant === undefined) return target
    const full = withTenantPrefix(tenant, name)
    if (full.length <= MAX_NAME_LENGTH) return full + target.slice(name.length)
    const prefix = namePrefixOf(tenant)
    throw new CliError(
      'USAGE',
      `The name "${full}" has ${full.length} characters, and a plugin's name has ${MAX_NAME_LENGTH} at most. ` +
        `That leaves ${MAX_NAME_LENGTH - prefix.length} after "${prefix}". Use a shorter one; deploy takes it as --name.`,
    )
  }
}
