// Each route breaks one limit of bulkhead.json. Each also ends by itself, in case nothing kills it.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'

const GIVE_UP_MS = 30_000
const GIVE_UP_MB = 512

const routes = new Map([
  ['/spin', spin],
  ['/hog', hog],
  ['/crash', crash],
  ['/hang', hang],
  ['/burn', burn],
])

export default {
  fetch(request, _env, ctx) {
    const route = routes.get(new URL(request.url).pathname)
    return route ? route() : Response.json({ try: [...routes.keys()].map((path) => ctx.basePath + path) })
  },
}

function spin() {
  const end = Date.now() + GIVE_UP_MS
  while (Date.now() < end) {}
  return new Response('Survived a busy loop\n')
}

function hog() {
  const held = []
  while (held.length < GIVE_UP_MB) held.push(Buffer.alloc(1024 * 1024, 1))
  return new Response(`Survived holding ${held.length} MB\n`)
}

async function crash() {
  setImmediate(() => {
    throw new Error('Nothing catches this')
  })
  await sleep(GIVE_UP_MS)
  return new Response('Survived an uncaught exception\n')
}

async function hang() {
  await sleep(GIVE_UP_MS)
  return new Response('Survived a long wait\n')
}

function burn() {
  burnInBackground()
  return new Response('Now using CPU with no request in flight\n', { status: 202 })
}

async function burnInBackground() {
  const end = Date.now() + GIVE_UP_MS
  while (Date.now() < end) await nextTurn()
}
