import { useState } from 'preact/hooks'
import type { UsageFigures } from '../../contract/history/usage.js'
import { amount, bytes, number, plural, seconds } from '../format.js'
import { type Point, RANGES, type Range, stepInWords } from './series.js'
import { StepChart, type StepChartProps } from './step-chart.js'

const NOTHING: UsageFigures = {
  requests: 0,
  errors: 0,
  kills: 0,
  cpuMs: 0,
  memoryMbSeconds: 0,
  bytesOut: 0,
  p50Ms: null,
  p99Ms: null,
}

type Chart = Pick<StepChartProps, 'title' | 'figure' | 'note' | 'bars' | 'describe'>

/** The figures are those of the whole range, or of the step under the pointer. */
export function UsageCharts({ range, points, total }: { range: Range; points: Point[]; total: UsageFigures }) {
  const [pointed, setPointed] = useState<number>()
  const point = pointed === undefined ? undefined : points[pointed]
  const shown = point ? [point] : points
  const used = point ? (point.used ?? NOTHING) : total
  const span = shown.reduce((sum, each) => sum + each.seconds, 0)
  const deploys = shown.flatMap((each) => each.deploys)
  const each = (pick: (figures: UsageFigures, at: Point) => number | null): number[] =>
    points.map((one) => pick(one.used ?? NOTHING, one) ?? 0)
  const megabytes = (value: number): string => amount(value, ' MB')
  const charts: Chart[] = [
    {
      title: 'Requests',
      figure: number(used.requests),
      note: used.requests > 0 ? `${number((60 * used.requests) / span)} a minute` : '',
      bars: [{ kind: 'main', values: each(({ requests }) => requests) }],
      describe: number,
    },
    {
      title: 'Errors',
      figure: number(used.errors),
      note: used.requests > 0 ? `${number((100 * used.errors) / used.requests)}% of requests` : '',
      bars: [{ kind: 'bad', values: each(({ errors }) => errors) }],
      describe: number,
    },
    {
      title: 'Latency',
      figure: amount(used.p50Ms, ' ms'),
      note: used.p99Ms === null ? '' : `median; 99% within ${amount(used.p99Ms, ' ms')}`,
      bars: [
        { kind: 'faint', values: each(({ p99Ms }) => p99Ms) },
        { kind: 'main', values: each(({ p50Ms }) => p50Ms) },
      ],
      describe: (value) => amount(value, ' ms'),
    },
    {
      title: 'CPU',
      figure: seconds(used.cpuMs),
      note: `${number(used.cpuMs / 10 / span)}% of a core`,
      bars: [{ kind: 'main', values: each(({ cpuMs }) => cpuMs) }],
      describe: seconds,
    },
    {
      title: 'Memory',
      figure: megabytes(used.memoryMbSeconds / span),
      note: `mean; ${number(used.memoryMbSeconds)} MB-s`,
      bars: [{ kind: 'main', values: each(({ memoryMbSeconds }, at) => memoryMbSeconds / at.seconds) }],
      describe: megabytes,
    },
    {
      title: 'Sent',
      figure: bytes(used.bytesOut),
      note: 'in response bodies',
      bars: [{ kind: 'main', values: each(({ bytesOut }) => bytesOut) }],
      describe: bytes,
    },
  ]
  const { words, step } = RANGES[range]
  return (
    <>
      <div class="step-charts">
        {charts.map((chart) => (
          <StepChart
            key={chart.title}
            {...chart}
            range={range}
            points={points}
            pointed={pointed}
            onPoint={setPointed}
          />
        ))}
      </div>
      <p class="legend">
        <span>
          {point ? `The ${step} from ${stepInWords(range, point.at)}` : `Over ${words}, by ${step}`}
          {range === 'month' && ' (UTC)'}
        </span>
        <span data-mark="deploy">
          {plural(deploys.length, 'deploy')}
          {point && deploys[0]?.version && `, the last of ${deploys[0].version}`}
        </span>
        <span data-mark="kill">{plural(used.kills, 'kill')}</span>
      </p>
    </>
  )
}
