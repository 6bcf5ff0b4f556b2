import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { LogLine } from '../../contract/events.js'
import { batched } from '../batched.js'
import { clock } from '../format.js'
import { useTask } from '../hooks.js'
import { useLive } from '../live.js'
import { Card, Failure } from './basics.js'

const MAX_LINES = 500
const BATCH_MS = 100

export function Logs({ name }: { name: string }) {
  const { client, host } = useLive()
  const [lines, setLines] = useState<(LogLine & { key: number })[]>([])
  const [filter, setFilter] = useState('')
  const box = useRef<HTMLDivElement>(null)
  const atEnd = useRef(true)

  const error = useTask(
    async (signal) => {
      const kept: typeof lines = []
      let key = 0
      const show = batched(BATCH_MS, () => setLines([...kept]))
      for await (const line of client.followLogs(name, { tail: MAX_LINES, signal })) {
        if (kept.push({ ...line, key: key++ }) > MAX_LINES) kept.shift()
        show()
      }
    },
    [name],
  )
  useLayoutEffect(() => {
    if (atEnd.current) box.current?.scrollTo(0, box.current.scrollHeight)
  }, [lines, filter])

  const shown = lines.filter(({ level, message }) => `${level} ${message}`.toLowerCase().includes(filter.toLowerCase()))
  const tools = (
    <input
      type="search"
      aria-label="Filter the log"
      placeholder="Filter"
      onInput={(event) => setFilter(event.currentTarget.value)}
    />
  )
  return (
    <Card title="Logs" tools={tools}>
      <Failure text={error} />
      {shown.length === 0 && <p class="none">{filter ? 'No line matches.' : 'What the plugin prints appears here.'}</p>}
      <div
        class="log"
        role="log"
        ref={box}
        onScroll={({ currentTarget: { scrollHeight, scrollTop, clientHeight } }) => {
          atEnd.current = scrollHeight - scrollTop - clientHeight < 24
        }}
      >
        {shown.map((line) => (
          <div key={line.key} data-level={line.level} title={`${line.version}, process ${line.pid}`}>
            <span class="muted">
              {clock(line.at)} {line.level.padEnd(5)}
              {host.nodes.length > 1 && ` ${line.node}`}
            </span>
            <span>{line.message}</span>
          </div>
        ))}
      </div>
    </Card>
  )
}
