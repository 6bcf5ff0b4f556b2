import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout } from 'node:timers/promises'
import { HELLO } from '../load.js'
import { figure, target } from '../report.js'
import { bundled, settled } from '../servers.js'

/** With the environment of a plugin: a variable such as NODE_EXTRA_CA_CERTS makes Node slower and bigger. */
const BARE = { env: {} }

export async function coldStart(servers, { rounds }) {
  const host = await servers.bulkhead()
  await host.deploy('app', await bundled('json.js'))
  const [cold, bare] = [[], []]
  for (let run = 0; run < rounds * 4; run++) {
    await host.api('POST', '/v1/plugins/app/kill')
    await settled(host)
    bare.push(await timed(() => spawnSync(process.execPath, ['-e', '0'], BARE)))
    cold.push(await timed(() => expectHello(`${host.gatewayUrl}/p/app`)))
  }
  const ratio = figure('first response from the pool', cold, 'ms') / figure('node -e 0', bare, 'ms')
  target('cold start against node -e 0', ratio, { atMost: 0.25 })
}

export async function memory(servers, { rounds }) {
  const host = await servers.bulkhead()
  await host.deploy('app', await bundled('json.js'))
  const [plugin, bare] = [[], []]
  for (let run = 0; run < rounds; run++) {
    await host.api('POST', '/v1/plugins/app/kill')
    await expectHello(`${host.gatewayUrl}/p/app`)
    const node = spawn(process.execPath, ['-e', 'new Response(""); setTimeout(() => {}, 10000)'], BARE)
    await setTimeout(1500)
    plugin.push(privateMb((await host.status('app')).instances[0].pid))
    bare.push(privateMb(node.pid))
    node.kill()
    await once(node, 'exit')
  }
  const ratio = figure('idle plugin process', plugin, 'MB') / figure('bare Node after one Response', bare, 'MB')
  target('private memory against bare Node', ratio, { atMost: 1.3 })
}

export async function timed(work) {
  const startedAt = performance.now()
  await work()
  return performance.now() - startedAt
}

export async function expectHello(url) {
  const [response] = await once(get(url), 'response')
  const body = await text(response)
  if (body !== HELLO[0]) throw new Error(`${url} answered ${body}`)
}

function privateMb(pid) {
  const kilobytes = readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8').match(/(?<=^Private_\w+: +)\d+/gm)
  return kilobytes.reduce((sum, value) => sum + Number(value), 0) / 1024
}
