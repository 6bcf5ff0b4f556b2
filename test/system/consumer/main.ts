import { readFileSync } from 'node:fs'
import { createHost } from 'bulkhead-host'
import { type Client, createClient } from 'bulkhead-host/client'

type MathModule = typeof import('./math.js')

await using host = await createHost({ port: 0, adminPort: 0, data: 'embedded', logLevel: 'silent' })
const client: Client = createClient({ url: host.adminUrl, token: host.adminToken })
await client.upload('math', readFileSync('math.ts'), { filename: 'math.ts' })

const math = client.plugin<MathModule>('math')
const sum: number = await math.add(1, 2)
const epoch: { at: string[] } = await math.epoch()
await using tally = await client.objects<MathModule>('math').Tally(10)
const nothing: null = await tally.add(5)
const total: number = await tally.total()
console.log(JSON.stringify({ sum, epoch, nothing, total, visits: await math.visit() }))
