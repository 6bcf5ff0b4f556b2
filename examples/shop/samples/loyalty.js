export async function calculateDiscount() {
  const orders = await bulkhead.host.orders()
  return { percent: Math.min(5 * orders.length, 25), reason: `Earlier orders: ${orders.length}` }
}
