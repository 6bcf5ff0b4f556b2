// Parsers for the values of flags and arguments that several commands take.
import { InvalidArgumentError, Option } from 'commander'
import { TENANT_ID } from '../../contract/tenants/tenant-id.js'

/** For a flag that takes items with commas between them, and may be repeated. */
export function listOf(parse: (item: string) => string): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => [...earlier, ...text.split(',').map((item) => parse(item.trim()))]
}

export function tenantId(text: string): string {
  if (TENANT_ID.test(text)) return text
  throw new InvalidArgumentError(
    'The id of a tenant is 1 to 40 lower-case letters, digits and single inner hyphens, and is not "xn".',
  )
}

export function tenantFlag(description: string): Option {
  return new Option('--tenant <id>', description).argParser(tenantId)
}
