import type { Manifest, PluginModule } from 'bulkhead-host/plugin'

export const manifest: Manifest = { limits: { memoryMb: 64 } }
export const add = (a: number, b: number): number => a + b
export const visit = (): Promise<number> => bulkhead.kv.increment('visits')
export const doubled = (value: number): Promise<unknown> => bulkhead.host.twice(value)
export const epoch = (): { at: Date[] } => ({ at: [new Date(0)] })

export class Tally {
  total: number
  constructor(total: number) {
    this.total = total
  }
  add(amount: number): void {
    this.total += amount
  }
}

export default { fetch: (_request, _env, ctx) => new Response(ctx.basePath) } satisfies PluginModule
