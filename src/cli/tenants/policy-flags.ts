// The flags that set a policy, which a tenant and a plugin share, and the change that they ask for.
import { type Command, InvalidArgumentError, Option } from 'commander'
import { type Ceilings, FLOORS } from '../../contract/manifest.js'
import { DEFAULT_POLICY, FUNCTION_NAME, PACKAGE_PATTERN, type Policy } from '../../contract/tenants/policy.js'
import { parseCeilings } from '../host-flags.js'
import { listOf } from '../input/values.js'
import { CliError } from '../output/failure.js'

export const POLICY_KEYS = Object.keys(DEFAULT_POLICY) as (keyof Policy)[]
/** The values that bind nothing. The API cannot remove one key of a plugin's policy, so `--unset` writes these. */
export const NO_RULES: Policy = { ...DEFAULT_POLICY, packages: ['*'], sharedOrigin: true }
const CEILING_KEYS = Object.keys(FLOORS).map((name) => `ceilings.${name}`)

/** Commander names each flag's value as the API names its key. `unset` holds such keys. */
export type PolicyFlags = Partial<Policy> & { unset?: string[] }

export function addPolicyFlags(command: Command): Command {
  const functionNames = listOrNone(matching(FUNCTION_NAME, 'Give names of functions, such as calculateTax.'))
  return command
    .optionsGroup('Policy (a list replaces the stored one; "none" is the empty list):')
    .option(
      '--ceilings <list>',
      'highest limits, as memoryMb=128,max=2; other ceilings stay',
      (text, earlier?: Partial<Ceilings>) => ({ ...earlier, ...parseCeilings(text) }),
    )
    .option('--net <list>', 'all that a manifest may ask for in permissions.net', listOrNone(String))
    .addOption(new Option('--access <access>', 'private, whatever the manifest says').choices(['token']))
    .option(
      '--packages <list>',
      "the only packages fetched with the host's registry credentials",
      listOrNone(matching(PACKAGE_PATTERN, 'Give names of packages, such as @acme/sdk or @acme/*.')),
    )
    .option('--shared-origin', 'under /p/, let its pages set cookies and run without a CSP sandbox')
    .option('--no-shared-origin', 'do not')
    .option('--functions <list>', 'the host functions that it may call', functionNames)
    .option('--required-hooks <list>', 'the functions that a live version must export', functionNames)
    .optionsGroup('Options:')
}

/** A key may be written as its flag is, or as the API has it: `shared-origin` or `sharedOrigin`. */
export function unsetFlag(description: string, keys: string[]): Option {
  const parse = (text: string): string => {
    const key = text.replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase())
    if (keys.includes(key) || CEILING_KEYS.includes(key)) return key
    const names = keys.map(flagNameOf).join(', ')
    throw new InvalidArgumentError(`Give any of ${names}, or one ceiling, as in ceilings.memoryMb.`)
  }
  return new Option('--unset <list>', `${description}, as net,ceilings.memoryMb`).argParser(listOf(parse))
}

/** The keys that have a flag, and those in `--unset` with their values from `unsetValues`. */
export function givenOrUnset<T extends object>(
  flags: NoInfer<Partial<T>> & { unset?: string[] },
  unsetValues: T,
): Partial<T> {
  const given: Partial<T> = flags
  const change: Partial<T> = {}
  for (const key of Object.keys(unsetValues) as (keyof T & string)[]) {
    const unset = flags.unset?.includes(key)
    if (unset && given[key] !== undefined) throw setAndUnset(flagNameOf(key))
    if (unset) change[key] = unsetValues[key]
    else if (given[key] !== undefined) change[key] = given[key]
  }
  return change
}

/** The API replaces `ceilings` whole, so a change of some of them starts from the stored ones. */
export async function policyChange(
  flags: PolicyFlags,
  unsetValues: Policy,
  storedCeilings: () => Promise<Partial<Ceilings> | undefined>,
): Promise<Partial<Policy>> {
  const { ceilings: given, unset = [] } = flags
  const change = givenOrUnset<Policy>({ ...flags, ceilings: undefined }, unsetValues)
  const isLifted = (name: string): boolean => unset.includes(`ceilings.${name}`)
  const both = Object.keys(given ?? {}).find(isLifted)
  if (both) throw setAndUnset(`ceilings.${both}`)
  if (given === undefined && !Object.keys(FLOORS).some(isLifted)) return change
  const kept = Object.entries(change.ceilings ?? (await storedCeilings()) ?? {}).filter(([name]) => !isLifted(name))
  return { ...change, ceilings: { ...Object.fromEntries(kept), ...given } }
}

function setAndUnset(name: string): CliError {
  return new CliError('USAGE', `${name} is both given a value and named in --unset. Leave one of the two out.`)
}

function flagNameOf(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
}

function listOrNone(parse: (item: string) => string): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => (text === 'none' || text === '' ? earlier : listOf(parse)(text, earlier))
}

function matching(pattern: RegExp, remedy: string): (item: string) => string {
  return (item) => {
    if (pattern.test(item)) return item
    throw new InvalidArgumentError(remedy)
  }
}
