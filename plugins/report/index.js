// A POST stores an order. `sumUp` runs each night, or with "bulkhead run report sumUp --wait". A GET shows its last result.
export default {
  async fetch(request) {
    if (request.method !== 'POST') return Response.json((await bulkhead.kv.get('report')) ?? null)
    const amount = Number(await request.text())
    if (!Number.isFinite(amount)) return new Response('Send an amount, such as 12.5\n', { status: 400 })
    await bulkhead.kv.put(`order:${crypto.randomUUID()}`, amount)
    return new Response(null, { status: 204 })
  },
}

// It only overwrites, so a retry does no harm.
export async function sumUp() {
  const report = { orders: 0, total: 0 }
  let cursor
  do {
    const { items, next } = await bulkhead.kv.list({ prefix: 'order:', cursor })
    for (const { value } of items) report.total += value
    report.orders += items.length
    cursor = next
  } while (cursor)
  console.log(`Summed up ${report.orders} orders`)
  await bulkhead.kv.put('report', report)
  return report
}
