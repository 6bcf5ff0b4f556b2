export interface TimeLimit {
  /** Aborts when the time is up. */
  late: AbortSignal
  /** Aborts then too, and when the plugin no longer waits. */
  signal: AbortSignal
  /** Rejects when the time is up. */
  expired: Promise<never>
  clear(): void
}

/** Its timer does not keep the program running, and gives an answer that has already arrived its turn first. */
export function timeLimit(ms: number, ended: AbortSignal): TimeLimit {
  const [late, either] = [new AbortController(), new AbortController()]
  const onEnded = (): void => either.abort(ended.reason)
  let timer: NodeJS.Timeout | undefined
  let lastTurn: NodeJS.Immediate | undefined
  const expired = new Promise<never>((_resolve, reject) => {
    const expire = (): void => {
      const reason = new DOMException(`No result within ${ms} ms`, 'TimeoutError')
      late.abort(reason)
      either.abort(reason)
      reject(reason)
    }
    timer = setTimeout(() => {
      lastTurn = setImmediate(expire)
    }, ms).unref()
  })
  expired.catch(() => {})
  ended.addEventListener('abort', onEnded)
  const clear = (): void => {
    clearTimeout(timer)
    clearImmediate(lastTurn)
    ended.removeEventListener('abort', onEnded)
  }
  return { late: late.signal, signal: either.signal, expired, clear }
}
