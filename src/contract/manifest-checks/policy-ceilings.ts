import { type Ceilings, DEFAULT_INSTANCES } from '../manifest.js'

/** What is wrong with a value that a manifest's author wrote, if it is above a policy's ceiling. */
export function policyCeilingFault(key: keyof Ceilings, value: number, policy: Partial<Ceilings>): string | undefined {
  // A version cannot keep more processes than it may have.
  const rule = key === 'min' && (policy.max ?? Infinity) < (policy.min ?? Infinity) ? 'max' : key
  const ceiling = policy[rule]
  if (ceiling === undefined || value <= ceiling) return undefined
  const section = key in DEFAULT_INSTANCES ? 'instances' : 'limits'
  return `${section}.${key} is ${value}, above the ${ceiling} that policy.ceilings.${rule} allows; lower it, or ask the operator to raise that`
}
