import semver, { type SemVer } from 'semver'
import { ALIAS_NAME } from '../contract/names.js'
import type { Alias } from '../contract/status.js'
import type { VersionRecord } from '../store/records.js'

const MAX_RANGE_LENGTH = 128
const MAX_CACHED_RANGES = 64

/** An alias must never hide a version or a range, as `x` or `v1` would. */
export function isAliasName(name: string): boolean {
  return ALIAS_NAME.test(name) && semver.validRange(name) === null
}

/** Finds versions by number or range in one list, which must not change. */
export class Ranges {
  private readonly highestFirst: SemVer[]
  private readonly cache = new Map<string, string | undefined>()

  constructor(versions: VersionRecord[]) {
    this.highestFirst = semver.rsort(versions.map(({ version }) => new semver.SemVer(version)))
  }

  highest(range: string): string | undefined {
    if (this.cache.has(range)) return this.cache.get(range)
    // To semver, a blank range means any version.
    if (range.length > MAX_RANGE_LENGTH || range.trim() === '') return undefined
    const found = this.search(range)
    if (this.cache.size >= MAX_CACHED_RANGES) this.cache.delete(this.cache.keys().next().value as string)
    this.cache.set(range, found)
    return found
  }

  private search(text: string): string | undefined {
    // As a range, a number would also match versions that differ from it in build metadata.
    if (this.highestFirst.some(({ raw }) => raw === text)) return text
    if (semver.validRange(text) === null) return undefined
    const range = new semver.Range(text)
    return this.highestFirst.find((version) => range.test(version))?.raw
  }
}

/**
 * Shares requests out evenly: at 25 percent, every fourth goes to the canary. Requests that one of the two versions
 * would refuse take turns among themselves, so they use up none of the others' share. Giving their turn back instead
 * would not do: if only the canary refused a caller, that caller would get the canary, and its refusal, for ever.
 */
export class Split {
  private readonly credits = new Map<string, number>()

  next(name: string, { version, canary }: Alias, refuses: (version: string) => boolean): string {
    if (canary === undefined) return version
    const group = `${name} ${refuses(version)} ${refuses(canary.version)}`
    const credit = (this.credits.get(group) ?? 0) + canary.percent
    this.credits.set(group, credit % 100)
    return credit >= 100 ? canary.version : version
  }
}
