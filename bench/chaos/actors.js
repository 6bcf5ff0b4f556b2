// Each actor repeats one kind of act until the run is over, and notes in `tally` what the final checks need.
import { setTimeout } from 'node:timers/promises'
import { FAULTS, healthy } from './plugins.js'

export async function healthyLoad(world, tally) {
  while (!world.over) {
    const reply = await world.attempt((host) => host.invoke('healthy'))
    if (reply) tally.healthy++
    if (reply && !/^ok \d+$/.test(reply.body)) world.violate('failed request', `${reply.status} ${reply.body.detail}`)
    await setTimeout(40)
  }
}

/** POSTs that are in a runaway's process when it is killed. They may fail, and may never run twice. */
export async function bystanders(world, tally, name) {
  while (!world.over) {
    note(tally, await world.attempt((host) => host.invoke(`${name}/${++tally.posts}`, { method: 'POST' })))
    await setTimeout(100)
  }
}

export async function runaway(world, tally, name, random) {
  const special = {
    operator: (host) => host.api('POST', `/v1/plugins/${name}/kill`),
    async start(host) {
      const env = { BROKEN_FROM: String(Date.now()), BROKEN_UNTIL: String(Date.now() + 700) }
      await host.api('PATCH', `/v1/plugins/${name}`, { env })
      return host.invoke(name)
    },
  }
  const faults = [...FAULTS, ...Object.keys(special)]
  while (!world.over) {
    const alive = await world.attempt((host) => host.invoke(name))
    note(tally, alive)
    if (alive?.status !== 200) {
      await setTimeout(100)
      continue
    }
    const fault = random.pick(faults)
    note(tally, await world.attempt(special[fault] ?? ((host) => host.invoke(`${name}/${fault}`))))
    if (fault === 'background') await world.attempt((host) => nextKill(host, name))
  }
}

/** CPU counts as background only while no request is in flight. A plugin that has bystanders may never be killed for it. */
async function nextKill(host, name) {
  const before = (await host.status(name)).counters.kills
  for (let waits = 0; waits < 15 && (await host.status(name)).counters.kills === before; waits++) await setTimeout(200)
}

/** One actor for both, so that the process it kills is never one that is being replaced. */
export async function operator(world, tally, random) {
  const acts = {
    deploy: (host) => host.upload('healthy', healthy(++tally.editions)),
    rollback: (host) => host.api('POST', '/v1/plugins/healthy/rollback'),
    async killChild(host) {
      const victim = (await host.status('healthy')).instances.find(({ state }) => state === 'ready')
      if (victim === undefined || host.doomed) return {}
      tally.signalled.add(victim.pid)
      process.kill(victim.pid, 'SIGKILL')
      while ((await host.status('healthy')).lastKill?.pid !== victim.pid && !world.over) await setTimeout(50)
      return { victim: victim.pid }
    },
  }
  while (!world.over) {
    const act = random.pick(['deploy', 'rollback', 'killChild', 'killChild', 'killChild'])
    const result = await world.attempt(acts[act])
    if (result?.victim) tally.victims.push(result.victim)
    if (result?.status < 300) tally.deploys++
    if (result?.status === 201) tally.versions.push(result.body.version)
    if (result?.status >= 300 && result.status !== 409) world.violate('failed request', `${act}: ${result.body.detail}`)
    await setTimeout(1000 + random.next() * 1000)
  }
}

function note(tally, reply) {
  if (reply?.body?.eventId) tally.eventIds.add(reply.body.eventId)
}
