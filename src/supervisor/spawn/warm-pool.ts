import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import type { Profile } from '../../sandbox/profile.js'
import type { Link } from '../process/process-channel.js'
import type { Launcher } from './spawner.js'

/** Besides the default profile. */
const MAX_PROFILES = 4
const FORGET_PROFILE_MS = 300_000
/** A spawn stops the host for milliseconds, which the request that just took a process should not wait for. */
const REFILL_DELAY_MS = 30
const RETRY_MS = 5000

interface Shelf {
  profile: Profile
  blanks: Link[]
  wanted: number
  expiry?: NodeJS.Timeout
}

/**
 * Blank processes, already confined, that wait to become a plugin. It keeps `size` for the default profile and one for
 * each of a few others that were lately asked for, and launches one at a time.
 */
export class Pool {
  private readonly launcher: Launcher
  private readonly log: Logger
  private readonly size: number
  /** The default profile first, and the others from the least recently used. */
  private readonly shelves = new Map<string, Shelf>()
  private readonly leaving = new Set<Promise<unknown>>()
  private timer: NodeJS.Timeout | undefined
  private refilling: Promise<void> | undefined

  constructor(launcher: Launcher, defaultProfile: Profile, size: number, log: Logger) {
    this.launcher = launcher
    this.size = size
    this.log = log
    this.shelves.set(keyOf(defaultProfile), { profile: defaultProfile, blanks: [], wanted: size })
    this.refillIn(0)
  }

  get count(): number {
    return [...this.shelves.values()].reduce((sum, shelf) => sum + shelf.blanks.length, 0)
  }

  take(profile: Profile): Link | undefined {
    if (this.size === 0 || this.shelves.size === 0) return undefined
    const { blanks } = this.shelfFor(profile)
    this.refillIn(REFILL_DELAY_MS)
    for (let link = blanks.shift(); link; link = blanks.shift()) {
      if (link.child.running) return link
      this.discard(link)
    }
    return undefined
  }

  discard(link: Link): void {
    const left: Promise<unknown> = link
      .destroy()
      .catch((error: unknown) => this.log.error({ error: messageOf(error) }, 'cleaning up a process failed'))
      .finally(() => this.leaving.delete(left))
    this.leaving.add(left)
  }

  async close(): Promise<void> {
    for (const key of this.shelves.keys()) this.forget(key)
    clearTimeout(this.timer)
    await this.refilling
    await Promise.all(this.leaving)
  }

  private shelfFor(profile: Profile): Shelf {
    const key = keyOf(profile)
    const shelf = this.shelves.get(key) ?? { profile, blanks: [], wanted: 1 }
    const [defaultKey, oldestKey = ''] = this.shelves.keys()
    if (key === defaultKey) return shelf
    if (!this.shelves.delete(key) && this.shelves.size > MAX_PROFILES) this.forget(oldestKey)
    this.shelves.set(key, shelf)
    shelf.expiry = shelf.expiry?.refresh() ?? setTimeout(() => this.forget(key), FORGET_PROFILE_MS).unref()
    return shelf
  }

  private forget(key: string): void {
    const shelf = this.shelves.get(key)
    this.shelves.delete(key)
    if (shelf === undefined) return
    shelf.wanted = 0
    clearTimeout(shelf.expiry)
    for (const link of shelf.blanks.splice(0)) this.discard(link)
  }

  private refillIn(ms: number): void {
    if (this.timer || this.refilling || this.shelves.size === 0) return
    this.timer = setTimeout(() => {
      this.timer = undefined
      // The emptiest first, so that a busy default profile does not starve the others.
      const [shelf] = [...this.shelves.values()]
        .filter(({ blanks, wanted }) => blanks.length < wanted)
        .sort((a, b) => a.blanks.length - b.blanks.length)
      if (shelf) this.refilling = this.refill(shelf)
    }, ms)
  }

  private async refill(shelf: Shelf): Promise<void> {
    let pauseMs = 0
    try {
      this.shelve(shelf, await this.launcher.launch(shelf.profile, 'spare'))
    } catch (error) {
      this.log.warn({ error: messageOf(error) }, 'a blank process could not be launched')
      pauseMs = RETRY_MS
    }
    this.refilling = undefined
    this.refillIn(pauseMs)
  }

  private shelve(shelf: Shelf, link: Link): void {
    if (shelf.wanted === 0) {
      this.discard(link)
      return
    }
    shelf.blanks.push(link)
    void link.child.exited.then(() => {
      if (!shelf.blanks.includes(link)) return
      shelf.blanks.splice(shelf.blanks.indexOf(link), 1)
      this.discard(link)
      this.refillIn(REFILL_DELAY_MS)
    })
  }
}

function keyOf({ memoryMb, scratchMb, subprocess, addons }: Profile): string {
  return `${memoryMb} ${scratchMb} ${subprocess} ${addons}`
}
