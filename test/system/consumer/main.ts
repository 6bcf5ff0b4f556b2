import { readFileSync } from 'node:fs'
import { createHost, HostFunctionError } from 'bulkhead-host'
import { type Client, createClient } from 'bulkhead-host/client'

type MathModule = typeof import('./math.js')

await using host = await createHost({
  port: 0,
  adminPort: 0,
  data: 'embedded',
  logLevel: 'silent',
  hooks: { doubled: { output: { type: 'number' }, timeoutMs: 60_000 } },
  functions: {
    twice: ({ trial }, value: number) => {
      if (trial) throw new HostFunctionError('NOT_YET', 'Not in a trial')
      return 2 * value
    },
  },
})
const client: Client = createClient({ url: host.adminUrl, token: host.adminToken })
await client.upload('math', readFileSync('math.ts'), { filename: 'math.ts' })

const math = client.plugin<MathModule>('math')
const sum: number = await math.add(1, 2)
const epoch: { at: string[] } = await math.epoch()
await using tally = await client.objects<MathModule>('math').Tally(10)
const nothing: null = await tally.add(5)
const total: number = await tally.total()
await host.client.configure('math', { policy: { functions: ['twice'] } })
const [item] = (await host.client.runHook<number, number>('doubled', 21)).items
const doubled: number | string = item.error ? item.error.code : item.result
console.log(JSON.stringify({ doubled, sum, epoch, nothing, total, visits: await math.visit() }))
