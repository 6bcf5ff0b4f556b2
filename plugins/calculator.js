// Has no HTTP handler: its functions are called by name, and its class is held as a leased object.
export function add(a, b) {
  return a + b
}

export function divide(a, b) {
  if (b === 0) throw new RangeError('Cannot divide by zero')
  return a / b
}

export class Tally {
  constructor(start = 0) {
    this.total = start
  }

  add(amount) {
    this.total += amount
    return this.total
  }

  [Symbol.dispose]() {
    console.log(`A tally ended at ${this.total}`)
  }
}
