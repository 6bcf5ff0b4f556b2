import { lookup } from 'node:dns/promises'

export type Lookup = (name: string) => Promise<string[]>

/** A lookup holds a thread of the pool that file access needs too, and cannot be cancelled. */
const MAX_RUNNING = 2

interface Waiter {
  asker: string
  name: string
  settle(addresses: Promise<string[]>): void
}

/** Runs a few lookups at a time and one for each asker, such as a plugin or a tenant, so that slow names hold up only it. */
export class Resolver {
  private readonly lookup: Lookup
  private readonly waiting = new Set<Waiter>()
  /** By asker. */
  private readonly running = new Map<string, { name: string; addresses: Promise<string[]> }>()

  constructor(lookup: Lookup = systemLookup) {
    this.lookup = lookup
  }

  resolve(asker: string, name: string, signal: AbortSignal): Promise<string[]> {
    return new Promise((resolve, reject) => {
      const waiter: Waiter = { asker, name, settle: (addresses) => void addresses.then(resolve, reject) }
      signal.addEventListener('abort', () => {
        this.waiting.delete(waiter)
        reject(signal.reason)
      })
      this.waiting.add(waiter)
      this.advance()
    })
  }

  private advance(): void {
    for (const waiter of this.waiting) {
      const { asker, name } = waiter
      if (!this.running.has(asker) && this.running.size < MAX_RUNNING) {
        const addresses = this.lookup(name)
        this.running.set(asker, { name, addresses })
        void addresses.catch(() => {}).then(() => this.finish(asker))
      }
      const running = this.running.get(asker)
      if (running?.name !== name) continue
      this.waiting.delete(waiter)
      waiter.settle(running.addresses)
    }
  }

  private finish(asker: string): void {
    this.running.delete(asker)
    // Its other names go to the back, so that askers take turns.
    for (const waiter of [...this.waiting]) {
      if (waiter.asker === asker && this.waiting.delete(waiter)) this.waiting.add(waiter)
    }
    this.advance()
  }
}

export async function systemLookup(name: string): Promise<string[]> {
  return (await lookup(name, { all: true })).map(({ address }) => address)
}
