// Measures Bulkhead beside its peers: npm run bench -- [--rounds 5] [--seconds 2] [measure ...]
import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { density } from './measures/density.js'
import { neighbours } from './measures/neighbours.js'
import { coldStart, memory } from './measures/processes.js'
import { echo, echoStream, express, hono, json, latency } from './measures/requests.js'
import { withServers } from './servers.js'

const MEASURES = { json, latency, hono, echo, echoStream, express, coldStart, memory, neighbours, density }

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, seconds: { type: 'string', default: '2' } },
})
const unknown = positionals.find((name) => !Object.hasOwn(MEASURES, name))
if (unknown) throw new Error(`There is no measure "${unknown}". Choose from: ${Object.keys(MEASURES).join(', ')}`)

if (!existsSync(new URL('node_modules', import.meta.url))) {
  execSync('npm ci --ignore-scripts --no-audit --no-fund', { cwd: new URL('.', import.meta.url), stdio: 'inherit' })
}
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`)
const settings = { rounds: Number(values.rounds), seconds: Number(values.seconds) }
for (const name of positionals.length > 0 ? positionals : Object.keys(MEASURES)) {
  console.log(`\n${name}`)
  await withServers((servers) => MEASURES[name](servers, settings))
}
