export function calculateDiscount(cart) {
  return cart.quantity >= 3 ? { percent: 10, reason: 'Three or more' } : { percent: 0 }
}
