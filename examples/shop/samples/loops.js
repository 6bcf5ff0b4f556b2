// 5% for each pair. It has a bug: with an odd quantity, the loop never ends.
export function calculateDiscount(cart) {
  let pairs = 0
  while (pairs * 2 !== cart.quantity) pairs++
  return { percent: Math.min(5 * pairs, 25), reason: `Pairs: ${pairs}` }
}
