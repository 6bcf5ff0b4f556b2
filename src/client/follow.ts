import { ApiError, type Query, type Transport } from './transport.js'

const RECONNECT_MS = 1000
/** The host sends something every 15 s. A connection that is silent for this long was lost without a word. */
const SILENCE_MS = 45_000

export interface Following {
  /** Ends the iteration. */
  signal?: AbortSignal
  /** Told whenever the stream opens or is lost. */
  onConnected?: (connected: boolean) => void
}

/** Reads Server-Sent Events, and resumes where it was when the connection is lost. Only a refusal is thrown. */
export async function* follow<T>(
  transport: Transport,
  path: string,
  query: Query,
  { signal, onConnected }: Following,
): AsyncGenerator<T, void> {
  let lastId: string | undefined
  let everOpened = false
  while (!signal?.aborted) {
    try {
      const headers = lastId === undefined ? undefined : { 'last-event-id': lastId }
      const response = await transport.send('GET', path, { query: { ...query, follow: true }, headers, signal })
      everOpened = true
      lastId ??= response.headers.get('bulkhead-start-id') ?? undefined
      onConnected?.(true)
      for await (const message of messages(response)) {
        lastId = /^id: (.*)$/m.exec(message)?.[1] ?? lastId
        const at = message.indexOf('data: ')
        if (at >= 0) yield JSON.parse(message.slice(at + 'data: '.length))
      }
    } catch (error) {
      if (signal?.aborted) return
      if (!everOpened || (error instanceof ApiError && error.status < 500)) throw error
    }
    onConnected?.(false)
    await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS))
  }
}

async function* messages(response: Response): AsyncGenerator<string, void> {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader()
  const cancel = async (): Promise<void> => reader?.cancel().catch(() => {})
  const next = async (): Promise<{ done: boolean; value?: string } | undefined> => {
    const silence = setTimeout(cancel, SILENCE_MS)
    try {
      return await reader?.read()
    } finally {
      clearTimeout(silence)
    }
  }
  let rest = ''
  try {
    for (let read = await next(); read && !read.done; read = await next()) {
      const whole = (rest + read.value).split('\n\n')
      rest = whole.pop() ?? ''
      yield* whole
    }
  } finally {
    await cancel()
  }
}
