// Sends ?count= Server-Sent Events, five a second. `pull` is called only while the caller keeps reading.
import { setTimeout as sleep } from 'node:timers/promises'

const MAX_COUNT = 1000

export default {
  fetch(request) {
    const count = Number(new URL(request.url).searchParams.get('count') ?? 5)
    if (!Number.isInteger(count) || count < 1 || count > MAX_COUNT) {
      return new Response(`count must be a whole number from 1 to ${MAX_COUNT}\n`, { status: 400 })
    }
    let tick = 0
    const events = new ReadableStream({
      async pull(controller) {
        if (tick > 0) await sleep(200)
        controller.enqueue(Buffer.from(`data: ${++tick}\n\n`))
        if (tick === count) controller.close()
      },
    })
    return new Response(events, { headers: { 'content-type': 'text/event-stream' } })
  },
}
