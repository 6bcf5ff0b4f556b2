import { useState } from 'preact/hooks'
import { useLoaded, usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Card, Failure } from '../parts/basics.js'
import { Charts } from '../parts/charts.js'
import type { Sample } from '../samples.js'
import { pointsOf, RANGES, type Range, startOfRange } from './series.js'
import { UsageCharts } from './usage-charts.js'

const MAX_DEPLOYS = 500

interface Subject {
  plugin?: string
  tenant?: string
}

/** With neither `plugin` nor `tenant`, it is of all that the token reaches. `samples` adds the range Live. */
export function HistoryCard(props: Subject & { title: string; initialRange: Range; samples?: Sample[] }) {
  const { title, plugin, tenant, samples } = props
  const [range, setRange] = useState<Range | 'live'>(props.initialRange)
  const choices = [...(samples ? (['live'] as const) : []), ...(Object.keys(RANGES) as Range[])]
  const tools = (
    <div class="ranges">
      {choices.map((choice) => (
        <button key={choice} type="button" aria-pressed={choice === range} onClick={() => setRange(choice)}>
          {choice === 'live' ? 'Live' : RANGES[choice].label}
        </button>
      ))}
    </div>
  )
  return (
    <Card title={title} tools={tools}>
      {range === 'live' ? <Charts samples={samples ?? []} /> : <Stored range={range} plugin={plugin} tenant={tenant} />}
    </Card>
  )
}

function Stored({ range: wanted, plugin, tenant }: Subject & { range: Range }) {
  const { client, deployRevision } = useLive()
  const { value, error } = usePolled(async () => {
    const from = new Date(startOfRange(wanted, Date.now())).toISOString()
    return { range: wanted, usage: await client.usage({ plugin, tenant, from, step: RANGES[wanted].step }) }
  }, [wanted])
  const { value: deploys } = useLoaded(
    () => client.events({ plugin, tenant, type: 'deploy,rollback', limit: MAX_DEPLOYS }),
    [deployRevision],
  )
  if (value === undefined)
    return error ? <Failure text={error} /> : <div class="step-charts loading" aria-busy="true" />
  const { range, usage } = value
  return (
    <>
      <Failure text={error} />
      {usage.gaps.map(({ from, to }) => (
        <p key={from} class="notice warn">
          Some usage from {new Date(from).toLocaleString()} to {new Date(to).toLocaleString()} is missing here, because
          the database was unavailable.
        </p>
      ))}
      <UsageCharts
        range={range}
        points={pointsOf(range, usage.items, deploys?.items ?? [], Date.now())}
        total={usage.total}
      />
    </>
  )
}
