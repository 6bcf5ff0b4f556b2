// A fixed amount of work, of a few milliseconds.
export default {
  fetch() {
    let hash = 1
    for (let step = 0; step < 2_000_000; step++) hash = Math.imul(hash ^ step, 0x0100_0193)
    return Response.json({ hello: hash === 0 ? 'nobody' : 'world' })
  },
}
