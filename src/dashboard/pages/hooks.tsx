import { useState } from 'preact/hooks'
import type { HookInfo } from '../../contract/hooks/hook.js'
import { exact } from '../format.js'
import { usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Card, Failure, Pager } from '../parts/basics.js'
import { CallCells } from '../parts/hook-failures.js'

const PAGE_SIZE = 50

export function HooksPage() {
  const { client } = useLive()
  const [trail, setTrail] = useState<string[]>([])
  const { value: page, error } = usePolled(() => client.hooks({ limit: PAGE_SIZE, cursor: trail.at(-1) }), [trail])
  return (
    <>
      <div class="title">
        <div>
          <h1>Hooks</h1>
          <p class="muted">
            The operator defines a hook, and a plugin implements it by exporting a function of its name.
          </p>
        </div>
      </div>
      <Card title="Hooks">
        <Failure text={error} />
        {page?.items.length === 0 && (
          <p class="none">
            No hooks yet. The operator defines one with <code>bulkhead hooks define</code>.
          </p>
        )}
        {page && page.items.length > 0 && <HookTable hooks={page.items} />}
        <Pager trail={trail} next={page?.next} onChange={setTrail} />
      </Card>
    </>
  )
}

function HookTable({ hooks }: { hooks: HookInfo[] }) {
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            <th>Hook</th>
            <th class="wide">Mode</th>
            <th class="num wide">Deadline</th>
            <th class="num">Calls</th>
            <th class="num">Failed</th>
          </tr>
        </thead>
        <tbody>
          {hooks.map(({ name, description, mode, timeoutMs, counters }) => (
            <tr key={name}>
              <td class="wraps">
                <a href={`#/hooks/${name}`}>{name}</a>
                <div class="muted">{description}</div>
              </td>
              <td class="wide">{mode}</td>
              <td class="num wide">{exact(timeoutMs)} ms</td>
              <CallCells counters={counters} />
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}
