import { useState } from 'preact/hooks'
import { ApiError } from '../../client/transport.js'
import type { HookInfo, HookPlugin } from '../../contract/hooks/hook.js'
import { exact, number } from '../format.js'
import { usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, Facts, Failure, Missing, Pager } from '../parts/basics.js'
import { CallCells } from '../parts/hook-failures.js'
import { RunHookForm } from '../parts/run-hook.js'

const PAGE_SIZE = 20

export function HookPage({ name }: { name: string }) {
  const { client, may } = useLive()
  const [runs, setRuns] = useState(0)
  const { value: hook, error } = usePolled(() => client.hook(name).catch(nullIfMissing), [runs])
  if (hook === null) return <Missing text="There is no hook of this name." back="hooks" />
  if (hook === undefined) return <Failure text={error} />
  return (
    <>
      <div class="title">
        <div>
          <h1>{hook.name}</h1>
          <p class="muted">{hook.description}</p>
        </div>
      </div>
      <Failure text={error} />
      <div class="card pad">
        <Facts
          facts={{
            Mode: modeInWords(hook),
            Deadline: `${exact(hook.timeoutMs)} ms`,
            Calls: number(hook.counters.calls),
            Failed: number(hook.counters.failures),
          }}
        />
      </div>
      <div class="columns">
        <div>
          <Implementers hook={name} runs={runs} />
          {may.runHook && <RunHookForm hook={hook} onRun={() => setRuns((count) => count + 1)} />}
        </div>
        <div>
          <Card title="Input">
            <pre class="pad">{JSON.stringify(hook.input, null, 2)}</pre>
          </Card>
          <Card title="Output">
            <pre class="pad">{JSON.stringify(hook.output, null, 2)}</pre>
          </Card>
        </div>
      </div>
    </>
  )
}

/** `runs` rises when the form has run the hook, so that its calls show at once. */
function Implementers({ hook, runs }: { hook: string; runs: number }) {
  const { client } = useLive()
  const [trail, setTrail] = useState<string[]>([])
  const load = () => client.hookPlugins(hook, { limit: PAGE_SIZE, cursor: trail.at(-1) })
  const { value: page, error } = usePolled(load, [trail, runs])
  return (
    <Card title="Implemented by">
      <Failure text={error} />
      {page?.items.length === 0 && <p class="none">No plugin exports a function named {hook}.</p>}
      {page && page.items.length > 0 && (
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th>Plugin</th>
                <th class="wide">Version</th>
                <th class="num">Calls</th>
                <th class="num">Failed</th>
                <th>Last error</th>
              </tr>
            </thead>
            <tbody>
              {page.items.map((one) => (
                <ImplementerRow key={one.plugin} implementer={one} />
              ))}
            </tbody>
          </table>
        </div>
      )}
      <Pager trail={trail} next={page?.next} onChange={setTrail} />
    </Card>
  )
}

function ImplementerRow({
  implementer: { plugin, version, stopped, counters, lastError },
}: {
  implementer: HookPlugin
}) {
  return (
    <tr>
      <td>
        <a href={`#/plugins/${plugin}`}>{plugin}</a> {stopped && <Badge kind="stopped" />}
      </td>
      <td class="wide">{version}</td>
      <CallCells counters={counters} />
      <td title={lastError?.message}>
        {lastError?.eventId ? <a href={`#/events/${lastError.eventId}`}>{lastError.code}</a> : lastError?.code}
        <div class="muted">{lastError && <Ago at={lastError.at} />}</div>
      </td>
    </tr>
  )
}

function modeInWords({ mode, onError }: HookInfo): string {
  if (mode === 'all') return 'All at once'
  return onError === 'abort' ? 'A chain that ends at a failure' : 'A chain that skips a failure'
}

function nullIfMissing(error: unknown): null {
  if (error instanceof ApiError && [400, 404].includes(error.status)) return null
  throw error
}
