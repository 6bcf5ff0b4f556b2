// Measures Bulkhead beside its peers, and beside another commit of itself: npm run bench -- --help
import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { cpus } from 'node:os'
import { Argument, Command, InvalidArgumentError } from 'commander'
import { compareBuilds, printComparison } from './against.js'
import { buildCommit, OURS } from './builds.js'
import { cleanUpAtExit } from './cleanup.js'
import { cpuBound } from './measures/cpu-bound.js'
import { density } from './measures/density.js'
import { evals } from './measures/evals.js'
import { hooks } from './measures/hooks.js'
import { manyTenants } from './measures/many-tenants.js'
import { memory } from './measures/memory.js'
import { neighbours } from './measures/neighbours.js'
import { echo, echoStream, express, hono, json, latency } from './measures/requests.js'
import { coldStart, expressStart, manyCold } from './measures/starts.js'
import { tenantFlood } from './measures/tenant-flood.js'
import { withServers } from './servers.js'

/**
 * A measure takes the means to start servers and `{ builds, peers, rounds, seconds }`. It prints its figures and
 * targets, and returns the series on which builds are compared: `{ label, unit, higherIsBetter, runs }`, where `runs`
 * has one value a round under each contender's name.
 */
const MEASURES = {
  json,
  latency,
  hono,
  echo,
  echoStream,
  express,
  cpuBound,
  evals,
  coldStart,
  manyCold,
  expressStart,
  memory,
  neighbours,
  density,
  tenantFlood,
  manyTenants,
  hooks,
}

const EXIT_CANNOT_MEASURE = 2

const program = new Command('npm run bench --')
  .addArgument(new Argument('[measure...]', 'all of them by default').choices(Object.keys(MEASURES)))
  .option('--against <ref>', 'build this commit and compare with it; only a loss to it then exits 1')
  .option('--no-peers', 'leave out workerd and the other servers')
  .option('--rounds <count>', 'runs of each contender (default: 5, or 8 with --against)', count)
  .option('--seconds <count>', 'length of a run (default: 2, or 1 with --against)', count)
  .exitOverride(({ exitCode }) => process.exit(exitCode && EXIT_CANNOT_MEASURE))
  .parse()

cleanUpAtExit()
try {
  await main(program.args.length > 0 ? program.args : Object.keys(MEASURES), program.opts())
} catch (error) {
  printError(error)
  process.exitCode = EXIT_CANNOT_MEASURE
}

async function main(names, { against, ...given }) {
  const comparing = against !== undefined
  // Many short rounds tell two builds apart better than a few long ones.
  const length = comparing ? { rounds: 8, seconds: 1 } : { rounds: 5, seconds: 2 }
  const settings = { ...length, ...given, builds: comparing ? [OURS, await buildCommit(against)] : [OURS] }
  if (!existsSync(new URL('node_modules', import.meta.url))) {
    execSync('npm ci --ignore-scripts --no-audit --no-fund', { cwd: new URL('.', import.meta.url), stdio: 'inherit' })
  }
  console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`)
  const rows = {}
  const failed = []
  for (const name of names) {
    console.log(`\n${name}`)
    const run = (chosen) => withServers((servers) => MEASURES[name](servers, chosen))
    try {
      if (comparing) rows[name] = await compareBuilds(run, settings)
      else await run(settings)
    } catch (error) {
      printError(error)
      failed.push(name)
    }
  }
  // Some targets are met by less than the noise, so a miss must not fail a comparison.
  if (comparing) process.exitCode = printComparison(rows, settings.builds) > 0 ? 1 : 0
  if (failed.length > 0) throw new Error(`These measures failed: ${failed.join(', ')}`)
}

/** A failed `fetch` tells why only in its cause. */
function printError({ message, cause }) {
  console.error(`error: ${message}${cause ? ` (${cause.message})` : ''}`)
}

function count(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number above 0.')
  return Number(text)
}
