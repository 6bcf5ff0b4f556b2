import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import type { Profile } from '../../sandbox/profile.js'
import type { ProcessChannel } from '../process/process-channel.js'
import { RecentStarts } from '../tenants/recent-starts.js'
import type { Spawner } from './spawner.js'

/** Besides the default profile and its lean form. */
const MAX_PROFILES = 4
const FORGET_PROFILE_MS = 300_000
/** A spawn stops the host for milliseconds, which the request that just took a process should not wait for. */
const REFILL_DELAY_MS = 30
/** While a spare is left there is no hurry, and a boot would slow the plugin that is loading. */
const UNHURRIED_REFILL_MS = 200
const RETRY_MS = 5000

interface ProfilePool {
  profile: Profile
  blanks: ProcessChannel[]
  wanted: number
  /** Set for as long as only this tenant has asked for the profile. */
  tenant?: string
  expiry?: NodeJS.Timeout
}

/**
 * Blank processes, already confined, that wait to become a plugin. It keeps `size` for the default profile, as many
 * lean ones while there are evals, and one for each of a few other profiles that were lately asked for. It launches one
 * at a time.
 * A tenant has at most one of those
 * profiles to itself, and one that starts process after process leaves the last blank of a shared profile to others.
 */
export class WarmPool {
  private readonly spawner: Spawner
  private readonly log: Logger
  private readonly size: number
  private readonly defaultKey: string
  private readonly leanKey: string
  /** From the least recently used. */
  private readonly byProfile = new Map<string, ProfilePool>()
  private readonly leaving = new Set<Promise<unknown>>()
  private readonly recentStarts = new RecentStarts()
  private timer: NodeJS.Timeout | undefined
  private refillAt = 0
  /** After a launch has failed, none is tried before this. */
  private retryAt = 0
  private refilling: Promise<void> | undefined

  constructor(spawner: Spawner, defaultProfile: Profile, size: number, log: Logger) {
    this.spawner = spawner
    this.size = size
    this.log = log
    this.defaultKey = keyOf(defaultProfile)
    this.leanKey = keyOf({ ...defaultProfile, warmUp: 'none' })
    this.byProfile.set(this.defaultKey, { profile: defaultProfile, blanks: [], wanted: size })
    this.refillIn(0)
  }

  get count(): number {
    return [...this.byProfile.values()].reduce((sum, pool) => sum + pool.blanks.length, 0)
  }

  take(profile: Profile, tenant?: string): ProcessChannel | undefined {
    if (this.size === 0 || this.byProfile.size === 0) return undefined
    const isFirst = !this.byProfile.has(keyOf(profile))
    // The first eval in a while finds no lean process, and any other will do as well.
    const standIn =
      isFirst && profile.warmUp === 'none' ? this.byProfile.get(keyOf({ ...profile, warmUp: 'spare' })) : undefined
    const own = this.poolFor(profile, tenant)
    const pool = standIn ?? own
    this.refillIn(own.blanks.length > 1 ? UNHURRIED_REFILL_MS : REFILL_DELAY_MS)
    const oneOfMany = tenant !== undefined && this.recentStarts.note(tenant, performance.now())
    const { blanks } = pool
    if (oneOfMany && pool.tenant !== tenant && blanks.length === 1) return undefined
    for (let channel = blanks.shift(); channel; channel = blanks.shift()) {
      if (channel.child.running) return channel
      this.discard(channel)
    }
    return undefined
  }

  discard(channel: ProcessChannel): void {
    const left: Promise<unknown> = channel
      .destroy()
      .catch((error: unknown) => this.log.error({ error: messageOf(error) }, 'cleaning up a process failed'))
      .finally(() => this.leaving.delete(left))
    this.leaving.add(left)
  }

  async close(): Promise<void> {
    for (const key of this.byProfile.keys()) this.forget(key)
    clearTimeout(this.timer)
    await this.refilling
    await Promise.all(this.leaving)
  }

  private poolFor(profile: Profile, tenant: string | undefined): ProfilePool {
    const key = keyOf(profile)
    const pool = this.byProfile.get(key) ?? {
      profile,
      blanks: [],
      wanted: key === this.leanKey ? this.size : 1,
      tenant,
    }
    if (key === this.defaultKey) return pool
    if (pool.tenant !== tenant || key === this.leanKey) pool.tenant = undefined
    else if (tenant !== undefined) {
      for (const [otherKey, other] of this.byProfile)
        if (other !== pool && other.tenant === tenant) this.forget(otherKey)
    }
    this.byProfile.delete(key)
    this.byProfile.set(key, pool)
    const others = [...this.byProfile.keys()].filter((one) => one !== this.defaultKey && one !== this.leanKey)
    for (const oldest of others.slice(0, -MAX_PROFILES)) this.forget(oldest)
    pool.expiry = pool.expiry?.refresh() ?? setTimeout(() => this.forget(key), FORGET_PROFILE_MS).unref()
    return pool
  }

  private forget(key: string): void {
    const pool = this.byProfile.get(key)
    this.byProfile.delete(key)
    if (pool === undefined) return
    pool.wanted = 0
    clearTimeout(pool.expiry)
    for (const channel of pool.blanks.splice(0)) this.discard(channel)
  }

  private refillIn(ms: number): void {
    const at = Math.max(performance.now() + ms, this.retryAt)
    if ((this.timer && this.refillAt <= at) || this.refilling || this.byProfile.size === 0) return
    clearTimeout(this.timer)
    this.refillAt = at
    this.timer = setTimeout(
      () => {
        this.timer = undefined
        // The emptiest first, so that a busy default profile does not starve the others.
        const [pool] = [...this.byProfile.values()]
          .filter(({ blanks, wanted }) => blanks.length < wanted)
          .sort((a, b) => a.blanks.length - b.blanks.length)
        if (pool) this.refilling = this.refill(pool)
      },
      Math.max(0, at - performance.now()),
    )
  }

  private async refill(pool: ProfilePool): Promise<void> {
    try {
      const warmUp = pool.profile.warmUp === 'none' ? 'none' : 'spare'
      this.add(pool, await this.spawner.launch({ ...pool.profile, warmUp }, 'warm-pool'))
    } catch (error) {
      this.log.warn({ error: messageOf(error) }, 'a blank process could not be launched')
      this.retryAt = performance.now() + RETRY_MS
    }
    this.refilling = undefined
    this.refillIn(0)
  }

  private add(pool: ProfilePool, channel: ProcessChannel): void {
    if (pool.wanted === 0) {
      this.discard(channel)
      return
    }
    pool.blanks.push(channel)
    void channel.child.exited.then(() => {
      if (!pool.blanks.includes(channel)) return
      pool.blanks.splice(pool.blanks.indexOf(channel), 1)
      this.discard(channel)
      this.refillIn(REFILL_DELAY_MS)
    })
  }
}

function keyOf({ memoryMb, scratchMb, subprocess, addons, locale = {}, warmUp }: Profile): string {
  return `${memoryMb} ${scratchMb} ${subprocess} ${addons} ${warmUp === 'none'} ${JSON.stringify(locale)}`
}
