import { ANY_PORT } from './grants.js'

export const MAX_LOOKED_UP = 1024

/** The addresses that one process got from lookups, each with the ports that are granted for the names that gave it. */
export class LookedUp {
  /** The one that was used longest ago comes first, and is the one forgotten. */
  private readonly ports = new Map<string, Set<number>>()

  add(address: string, ports: number[]): void {
    this.renew(address, new Set([...(this.ports.get(address) ?? []), ...ports]))
    const [oldest] = this.ports.keys()
    if (oldest !== undefined && this.ports.size > MAX_LOOKED_UP) this.ports.delete(oldest)
  }

  allows(address: string, port: number): boolean {
    const ports = this.ports.get(address)
    if (!ports?.has(port) && !ports?.has(ANY_PORT)) return false
    this.renew(address, ports)
    return true
  }

  private renew(address: string, ports: Set<number>): void {
    this.ports.delete(address)
    this.ports.set(address, ports)
  }
}
