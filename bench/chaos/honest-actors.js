// The callers of the honest plugins. Each round checks its own answers; jobs are checked at the end.
import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout } from 'node:timers/promises'
import { HONEST, STREAMED_LINES } from './honest-plugins.js'

const BURST_SIZE = 20
const UPLOAD_CHUNKS = 16
const CHUNK_BYTES = 64 * 1024
const LONG_JOB_MS = 8000
/** Longer than any shutdown waits. */
const OUTLASTING_JOB_MS = 25_000

/** Each gives pairs of what was seen and what is right. */
const ROUNDS = {
  async bursts(host) {
    const burst = Array.from({ length: BURST_SIZE }, () => host.invoke('bursts', { method: 'POST' }))
    return (await Promise.all(burst)).map(({ body }) => [body, 'ok'])
  },

  async uploads(host) {
    async function* slowly() {
      for (let sent = 0; sent < UPLOAD_CHUNKS; sent++) yield await setTimeout(200, new Uint8Array(CHUNK_BYTES))
    }
    const { body } = await host.invoke('uploads', { method: 'POST', body: slowly(), duplex: 'half' })
    return [[body, String(UPLOAD_CHUNKS * CHUNK_BYTES)]]
  },

  async jobs(host, tally, random) {
    if (random.next() >= 0.3) return [[await postJob(host, tally, random.pick([0, 500, LONG_JOB_MS])), 'accepted']]
    const job = { id: `job-${tally.jobsSent++}`, host }
    await postAndHangUp(host, `jobs/now/${job.id}/500`)
    if (!host.doomed) tally.jobs.push(job)
    return []
  },

  async sessions(host, tally) {
    const [first, second] = [tally.sessions++, tally.sessions++]
    const ask = async (path) => [(await host.invoke(`sessions/${path}`)).body, 'signed in']
    const answers = [await ask(`login/${first}`)]
    // These arrive while the second sign-in holds the event loop.
    const meanwhile = [50, 120, 200].map((ms) => setTimeout(ms).then(() => ask(`check/${first}`)))
    answers.push(...(await Promise.all([ask(`login/${second}`), ...meanwhile])))
    return [...answers, await ask(`logout/${first}`), await ask(`logout/${second}`)]
  },

  async streams(host) {
    const leave = fetch(`${host.gatewayUrl}/p/streams`).then((response) => response.body.cancel())
    const [{ body }] = await Promise.all([host.invoke('streams'), leave])
    return [[body, Array.from({ length: STREAMED_LINES }, (_, index) => `${index + 1}\n`).join('')]]
  },

  async heavy(host, _tally, random) {
    return [[(await host.invoke(`heavy/${random.pick(['compute', 'garbage'])}`)).body, 'ok']]
  },
}

export async function honestCaller(world, tally, name, random) {
  while (!world.over) {
    const answers = await world.attempt((host) => ROUNDS[name](host, tally, random))
    if (answers) tally.rounds[name] = (tally.rounds[name] ?? 0) + 1
    const wrong = answers?.find(([seen, right]) => seen !== right)
    if (wrong) world.violate('failed request', `${name}: ${JSON.stringify(wrong[0])}`)
    await setTimeout(random.next() * (name === 'jobs' ? 3000 : 6000))
  }
}

/** Replaces processes that have work in them. Not those of `sessions`: memory ends with its process. */
export async function redeployer(world, tally, random) {
  const names = Object.keys(HONEST).filter((name) => name !== 'sessions')
  while (!world.over) {
    const name = random.pick(names)
    const { source, manifest } = HONEST[name]
    const result = await world.attempt((host) => host.upload(name, `${source}\n// ${++tally.editions}`, manifest))
    if (result?.status === 201) tally.deploys++
    else if (result) world.violate('failed request', `deploy of ${name}: ${result.body.detail}`)
    await setTimeout(2000 + random.next() * 6000)
  }
}

/** Call just before a shutdown, which then has to cut a job and say so. */
export async function postJobToBeCut(world, tally) {
  const body = await world.attempt((host) => postJob(host, tally, OUTLASTING_JOB_MS))
  if (body !== 'accepted') world.violate('failed request', `jobs: ${JSON.stringify(body)}`)
}

async function postJob(host, tally, waitMs) {
  const id = `job-${tally.jobsSent++}`
  const { body } = await host.invoke(`jobs/later/${id}/${waitMs}`, { method: 'POST' })
  if (body === 'accepted') tally.jobs.push({ id, host })
  return body
}

async function postAndHangUp(host, path) {
  const { hostname, port } = new URL(host.gatewayUrl)
  const socket = connect(Number(port), hostname)
  socket.write(`POST /p/${path} HTTP/1.1\r\nHost: chaos\r\nContent-Length: 2\r\n\r\n{}`, () => socket.destroy())
  await once(socket, 'close')
}
