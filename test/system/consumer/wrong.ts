// Each line with a comment fails to compile, with that error.
import { createHost } from 'bulkhead-host'
import type { Client } from 'bulkhead-host/client'

type MathModule = typeof import('./math.js')
declare const client: Client

const math = client.plugin<MathModule>('math')
const classes = client.objects<MathModule>('math')
await math.add(1, '2') // TS2345
await math.Tally(1) // TS2339
await math.manifest() // TS2339
await classes.add(1, 2) // TS2339
await classes.Tally('1') // TS2345
await (await classes.Tally(1)).add('2') // TS2345
await createHost({ port: '80' }) // TS2322
await client.runHook<number, string>('doubled', 1) // TS2345
await bulkhead.kv.get(1) // TS2345
console.log(client.transport) // TS2339
