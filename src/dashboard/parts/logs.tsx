import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { LOG_LEVELS, type LogLevel, type LogLine } from '../../contract/events.js'
import type { RunLogLine } from '../../contract/runs/run.js'
import { batched } from '../batched.js'
import { dayAndClock, plainText } from '../format.js'
import { useTask } from '../hooks.js'
import { useLive } from '../live.js'
import { Card, Failure, Options } from './basics.js'

/** All that the host keeps, so that the filter searches the whole log. */
const MAX_LINES = 1000
const BATCH_MS = 100
const LEVELS: Record<LogLevel, string> = {
  debug: 'All levels',
  info: 'Info and up',
  warn: 'Warnings and up',
  error: 'Errors',
}

export function Logs({ name }: { name: string }) {
  const { client } = useLive()
  const [lines, setLines] = useState<(LogLine & { key: number })[]>([])
  const [filter, setFilter] = useState('')
  const [least, setLeast] = useState<LogLevel>('debug')
  const box = useRef<HTMLDivElement>(null)
  const atEnd = useRef(true)

  const error = useTask(
    async (signal) => {
      const kept: typeof lines = []
      let key = 0
      const show = batched(BATCH_MS, () => setLines([...kept]))
      for await (const line of client.followLogs(name, { tail: MAX_LINES, signal })) {
        if (kept.push({ ...line, message: plainText(line.message), key: key++ }) > MAX_LINES) kept.shift()
        show()
      }
    },
    [name],
  )
  useLayoutEffect(() => {
    if (atEnd.current) box.current?.scrollTo(0, box.current.scrollHeight)
  }, [lines, filter, least])

  const levels = LOG_LEVELS.slice(LOG_LEVELS.indexOf(least))
  const shown = lines.filter(
    ({ level, message, requestId = '' }) =>
      levels.includes(level) && `${level} ${message} ${requestId}`.toLowerCase().includes(filter.trim().toLowerCase()),
  )
  const tools = (
    <div class="row tight">
      <select aria-label="Lowest level" onChange={(event) => setLeast(event.currentTarget.value as LogLevel)}>
        <Options labels={LEVELS} />
      </select>
      <input
        type="search"
        aria-label="Filter the log"
        placeholder="Text or request ID"
        onInput={(event) => setFilter(event.currentTarget.value)}
      />
    </div>
  )
  return (
    <Card title="Logs" tools={tools}>
      <Failure text={error} />
      {shown.length === 0 && (
        <p class="none">{lines.length > 0 ? 'No line matches.' : 'What the plugin prints appears here.'}</p>
      )}
      <div
        class="log"
        role="log"
        ref={box}
        onScroll={({ currentTarget: { scrollHeight, scrollTop, clientHeight } }) => {
          atEnd.current = scrollHeight - scrollTop - clientHeight < 24
        }}
      >
        {shown.map((line) => (
          <LogRow key={line.key} line={line} />
        ))}
      </div>
    </Card>
  )
}

export function LogRow({ line }: { line: RunLogLine & Partial<LogLine> }) {
  const { at, level, message, version, pid, node, requestId } = line
  const { host } = useLive()
  return (
    <div data-level={level} title={version && `${version}, process ${pid}`}>
      <span class="muted">
        {dayAndClock(at)} {level.padEnd(5)}
        {host.nodes.length > 1 && node && ` ${node}`}
      </span>
      <span>{plainText(message)}</span>
      {requestId && (
        <a href={`#/requests/${requestId}`} title={`Request ${requestId}`}>
          #{requestId.split('-').at(-1)?.slice(-6)}
        </a>
      )}
    </div>
  )
}
