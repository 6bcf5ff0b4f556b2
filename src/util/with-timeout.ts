/** Gives the promise's value, or undefined once `ms` have passed and pending I/O has had its turn. */
export function withTimeout<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => setImmediate(resolve, undefined), ms)
    const clear = (): void => clearTimeout(timer)
    promise.then(clear, clear)
    promise.then(resolve, reject)
  })
}
