import { useState } from 'preact/hooks'
import type { Run, RunState } from '../../contract/runs/run.js'
import { plainText } from '../format.js'
import { usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Badge, Card, Failure, Options, Pager, When } from '../parts/basics.js'

const STATES: Record<RunState | 'all', string> = {
  all: 'All runs',
  queued: 'Queued',
  running: 'Running',
  succeeded: 'Succeeded',
  failed: 'Failed',
  cancelled: 'Cancelled',
  skipped: 'Skipped',
}

/** With `plugin`, it shows nothing until that plugin has a run. */
export function RunList({ title, plugin, limit }: { title: string; plugin?: string; limit: number }) {
  const { client } = useLive()
  const [state, setState] = useState<RunState>()
  const [trail, setTrail] = useState<string[]>([])
  const load = () => client.runs({ plugin, state, limit, cursor: trail.at(-1) })
  const { value: page, error } = usePolled(load, [state, trail])
  const [used, setUsed] = useState(plugin === undefined)
  if (!used && !page?.items.length) return null
  const choose = (chosen: string): void => {
    setUsed(true)
    setState(chosen === 'all' ? undefined : (chosen as RunState))
    setTrail([])
  }
  const tools = (
    <select aria-label="State of run" value={state ?? 'all'} onChange={(event) => choose(event.currentTarget.value)}>
      <Options labels={STATES} />
    </select>
  )
  return (
    <Card title={title} tools={tools}>
      <Failure text={error} />
      {page?.items.length === 0 && (
        <p class="none">
          None. Queue one with <code>bulkhead run NAME EXPORT</code>, or with a schedule in the manifest.
        </p>
      )}
      <ol class="timeline">
        {page?.items.map((run) => (
          <RunRow key={run.id} run={run} showPlugin={plugin === undefined} />
        ))}
      </ol>
      <Pager trail={trail} next={page?.next} onChange={setTrail} />
    </Card>
  )
}

function RunRow({ run, showPlugin }: { run: Run; showPlugin: boolean }) {
  const { id, plugin, state, attempts, error, waitingFor, finishedAt, dueAt } = run
  const remark = error?.message ?? waitingFor ?? attempts.at(-1)?.error?.message
  return (
    <li>
      <a href={`#/runs/${id}`}>
        <span>
          <Badge kind={state} />
        </span>
        <span class="what">
          {showPlugin && <b>{plugin} </b>}
          {plainText(run.export)}
          {attempts.length > 1 && <span class="muted"> · {attempts.length} attempts</span>}
          {remark && <span class="muted"> · {plainText(remark)}</span>}
        </span>
        <span class="muted">
          <When at={finishedAt ?? dueAt} />
        </span>
      </a>
    </li>
  )
}
