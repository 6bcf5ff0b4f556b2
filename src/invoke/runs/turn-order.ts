// Whose run starts next. A tenant counts once, however many plugins and runs it has; a plugin with no tenant counts alone.

export interface Contender {
  plugin: string
  tenant: string | undefined
}

/** Puts first the tenant that has the fewest attempts under way, and among equals the one whose turn was longest ago. */
export class TurnOrder {
  /** By tenant and by plugin. */
  private readonly lastTurns = new Map<string, number>()
  private turns = 0

  sort<T extends Contender>(waiting: T[], running: Contender[]): T[] {
    const counts = new Map<string, number>()
    for (const key of running.flatMap(keysOf)) counts.set(key, (counts.get(key) ?? 0) + 1)
    const ranked = waiting.map((contender) => ({
      contender,
      rank: keysOf(contender).flatMap((key) => [counts.get(key) ?? 0, this.lastTurns.get(key) ?? 0]),
    }))
    return ranked.sort((a, b) => compare(a.rank, b.rank)).map(({ contender }) => contender)
  }

  noteTurn(contender: Contender): void {
    this.turns++
    for (const key of keysOf(contender)) this.lastTurns.set(key, this.turns)
  }

  /** Forgets the turns of all others. */
  keepOnly(waiting: Contender[]): void {
    const kept = new Set(waiting.flatMap(keysOf))
    for (const key of this.lastTurns.keys()) if (!kept.has(key)) this.lastTurns.delete(key)
  }
}

/** No plugin's name has a space in it. */
function keysOf({ plugin, tenant }: Contender): string[] {
  return [tenant === undefined ? `alone ${plugin}` : `tenant ${tenant}`, plugin]
}

function compare(a: number[], b: number[]): number {
  return a.map((value, index) => value - (b[index] ?? 0)).find((difference) => difference !== 0) ?? 0
}
