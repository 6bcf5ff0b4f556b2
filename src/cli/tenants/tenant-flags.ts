// The flags of `tenants create` and `tenants set`, and the request that they make.
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { Ceilings } from '../../contract/manifest.js'
import { DEFAULT_TENANT, type Quotas, QuotasSchema, type TenantRequest } from '../../contract/tenants/tenant.js'
import { TRUST_LEVELS, type Trust } from '../../contract/trust.js'
import { isObject } from '../../util/json/object.js'
import { parseJsonOrText } from '../input/arguments.js'
import { CliError } from '../output/failure.js'
import { addPolicyFlags, givenOrUnset, POLICY_KEYS, type PolicyFlags, policyChange } from './policy-flags.js'

const { trust, props, quotas, policy } = DEFAULT_TENANT

/** Only the rate can be null. For the other quotas, the highest value that the API takes stands for no limit. */
export const UNLIMITED: number = QuotasSchema.properties.plugins.maximum ?? Number.MAX_SAFE_INTEGER
export const TENANT_KEYS = ['trust', 'props', ...Object.keys(quotas), ...POLICY_KEYS]

export interface TenantFlags extends PolicyFlags, Partial<Record<keyof Quotas, number>> {
  trust?: Trust
  props?: string
}

export function addTenantFlags(command: Command): Command {
  command
    .addOption(new Option('--trust <level>', 'the trust level of each new plugin').choices(TRUST_LEVELS))
    .option('--props <json>', 'an object of your own, which the tenant never sees')
    .optionsGroup('Quotas (a number, or "unlimited"):')
    .option('--plugins <count>', `plugins (${quotas.plugins} at first)`, count(0))
    .option('--processes <count>', `processes at once on each node (${quotas.processes} at first)`, count(1))
    .option('--requests-per-second <rate>', 'requests, calls and evals on each node (unlimited at first)', rate)
    .option('--storage-mb <size>', `bundles and kv data (${quotas.storageMb} at first)`, size)
    .option('--runs <count>', `unfinished background runs (${quotas.runs} at first)`, count(0))
  return addPolicyFlags(command)
}

/** It has only the keys that the flags name. */
export async function tenantRequest(
  flags: TenantFlags,
  storedCeilings: () => Promise<Partial<Ceilings> | undefined>,
): Promise<TenantRequest> {
  const own = { unset: flags.unset, trust: flags.trust, props: parseProps(flags.props) }
  const request: TenantRequest = givenOrUnset(own, { trust, props })
  const quotaChange = givenOrUnset(flags, quotas)
  if (quotaChange.requestsPerSecond === UNLIMITED) quotaChange.requestsPerSecond = null
  if (Object.keys(quotaChange).length > 0) request.quotas = quotaChange
  const change = await policyChange(flags, policy, storedCeilings)
  if (Object.keys(change).length > 0) request.policy = change
  return request
}

function parseProps(text: string | undefined): Record<string, unknown> | undefined {
  if (text === undefined) return undefined
  const value = parseJsonOrText(text, '--props')
  if (isObject(value)) return value
  throw new CliError('USAGE', `--props takes a JSON object, as in --props '{"customerId": 42}'.`)
}

function count(least: number): (text: string) => number {
  return (text) => quota(text, `a whole number from ${least}`, (value) => Number.isInteger(value) && value >= least)
}

function rate(text: string): number {
  return quota(text, 'a number above 0', (value) => value > 0)
}

function size(text: string): number {
  return quota(text, 'a number of megabytes', () => true)
}

function quota(text: string, wanted: string, fits: (value: number) => boolean): number {
  if (text === 'unlimited') return UNLIMITED
  if (/^\d+(\.\d+)?$/.test(text) && fits(Number(text)) && Number(text) <= UNLIMITED) return Number(text)
  throw new InvalidArgumentError(`Give ${wanted}, up to ${UNLIMITED}, or "unlimited".`)
}
