import { once } from 'node:events'
import { Agent, request } from 'node:http'
import { json } from 'node:stream/consumers'
import { setTimeout } from 'node:timers/promises'
import { BARE_START, startBareNode } from '../bare-node.js'
import { treeCpuMs } from '../cpu.js'
import { figures, target, targetAgainstFirstRelease } from '../report.js'
import { interleave, mapValues, pluck } from '../rounds.js'
import { bundled } from '../servers.js'

const CALLERS = 4
/** What a pool has ready at the start must count for little. */
const MIN_SECONDS = 3
const LOADER = "workerd's loader"

export async function evals(servers, { builds, peers, rounds, seconds }) {
  const hosts = {}
  for (const build of builds) hosts[build.name] = await servers.bulkhead(build)
  const turn = (start, cpuMs) => async () => {
    for (const host of Object.values(hosts)) await atRest(host)
    return sustain(start, Math.max(seconds, MIN_SECONDS), cpuMs)
  }
  const contenders = mapValues(hosts, ({ adminUrl, adminToken, pid }) =>
    turn(evaluator(`${adminUrl}/v1/eval`, adminToken), () => treeCpuMs(pid)),
  )
  contenders[BARE_START] = turn(startBareNode, () => treeCpuMs(process.pid))
  if (peers) {
    const url = await servers.workerd(await bundled('loader.js'), { withLoader: true })
    contenders[LOADER] = turn(evaluator(url, ''), () => servers.cpuMsOf(url))
  }
  const runs = await interleave(contenders, rounds, 1)
  const series = [
    { label: `sustained by ${CALLERS} callers`, unit: 'evals/s', higherIsBetter: true, runs: pluck(runs, 'perSecond') },
    { label: 'CPU for each', unit: 'ms', runs: pluck(runs, 'cpuMs') },
  ]
  const [rate] = series.map(figures)
  target('evals against bare Node starts', rate.Bulkhead / rate[BARE_START], { atLeast: 0.3 })
  targetAgainstFirstRelease('evals', rate, { atLeast: 1.8 })
  return series
}

/** After evals a host refills more than one pool, so the count of its spares does not tell when it is done. */
async function atRest({ pid }) {
  for (let before = Number.NEGATIVE_INFINITY; treeCpuMs(pid) - before > 20; await setTimeout(300))
    before = treeCpuMs(pid)
}

/** Each source is new, so that no cache can answer for it. */
function evaluator(url, token) {
  const agent = new Agent({ keepAlive: true })
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' }
  let serial = 0
  return async () => {
    const added = ++serial
    const body = JSON.stringify({ source: `export default (value) => value + ${added}`, args: [1] })
    const [response] = await once(request(url, { method: 'POST', headers, agent }).end(body), 'response')
    const answer = await json(response)
    if (answer.result !== added + 1) throw new Error(`${url} answered ${JSON.stringify(answer)}`)
  }
}

async function sustain(start, seconds, cpuMs) {
  const cpuBefore = cpuMs()
  const startedAt = performance.now()
  let count = 0
  const caller = async () => {
    for (; performance.now() - startedAt < seconds * 1000; count++) await start()
  }
  await Promise.all(Array.from({ length: CALLERS }, caller))
  return { perSecond: count / ((performance.now() - startedAt) / 1000), cpuMs: (cpuMs() - cpuBefore) / count }
}
