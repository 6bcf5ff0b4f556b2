import { useEffect, useRef, useState } from 'preact/hooks'
import { explain } from './format.js'

export const POLL_MS = 2000
const RETRY_MS = 2000

export function useHash(): string {
  return useWatched(window, 'hashchange', () => location.hash)
}

/**
 * Runs `work` while the tab is visible, and again after it fails; gives the failure as text.
 * A browser opens six connections to a host, so hidden tabs must not hold streams open.
 */
export function useTask(work: (signal: AbortSignal) => Promise<void>, inputs: unknown[]): string | undefined {
  const hidden = useWatched(document, 'visibilitychange', () => document.hidden)
  const [error, setError] = useState<string>()
  const [attempt, setAttempt] = useState(0)
  useEffect(() => {
    if (hidden) return
    const ended = new AbortController()
    const { signal } = ended
    const recovered = setTimeout(() => setError(undefined), RETRY_MS / 2)
    work(signal).catch(async (thrown: unknown) => {
      clearTimeout(recovered)
      if (!signal.aborted) setError(explain(thrown))
      await sleep(RETRY_MS)
      if (!signal.aborted) setAttempt(attempt + 1)
    })
    return () => ended.abort()
  }, [hidden, attempt, ...inputs])
  return error
}

export function useLoaded<T>(load: () => Promise<T>, inputs: unknown[]): { value?: T; error?: string } {
  const [value, setValue] = useState<T>()
  const error = useTask(async (signal) => {
    const loaded = await load()
    if (!signal.aborted) setValue(loaded)
  }, inputs)
  return { value, error }
}

/** Loads again and again. `replace` shows what a write answered, and drops the older answer of a poll under way. */
export function usePolled<T>(
  load: () => Promise<T>,
  inputs: unknown[],
): { value?: T; error?: string; replace(value: T): void } {
  const [value, setValue] = useState<T>()
  const replacements = useRef(0)
  const error = useTask(async (signal) => {
    for (; !signal.aborted; await sleep(POLL_MS)) {
      const before = replacements.current
      const loaded = await load()
      if (!signal.aborted && replacements.current === before) setValue(loaded)
    }
  }, inputs)
  function replace(next: T): void {
    replacements.current++
    setValue(next)
  }
  return { value, error, replace }
}

/** For what a person starts. `run` does nothing while an earlier one is under way. */
export function useAction<T>() {
  const [state, setState] = useState<{ busy?: boolean; value?: T; error?: string }>({})
  async function run(action: () => Promise<T>): Promise<void> {
    if (state.busy) return
    setState({ busy: true })
    try {
      setState({ value: await action() })
    } catch (error) {
      setState({ error: explain(error) })
    }
  }
  return { ...state, run }
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

function useWatched<T>(target: EventTarget, event: string, read: () => T): T {
  const [value, setValue] = useState(read)
  useEffect(() => {
    const update = (): void => setValue(read())
    update()
    target.addEventListener(event, update)
    return () => target.removeEventListener(event, update)
  }, [])
  return value
}
