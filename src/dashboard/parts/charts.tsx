import { useEffect, useRef, useState } from 'preact/hooks'
import uPlot from 'uplot'
import { amount, clock } from '../format.js'
import { type Metric, type Sample, WINDOW_MS } from '../samples.js'

const HEIGHT = 64
const MIN_SPAN_MS = 10_000
/** A canvas cannot read CSS variables, so this one suits both themes. */
const INK = '#2f97ad'

export function Charts({ samples }: { samples: Sample[] }) {
  return (
    <div class="charts">
      <Chart title="Requests" unit="/s" metric="rate" samples={samples} />
      <Chart title="Mean latency" unit=" ms" metric="latencyMs" samples={samples} />
      <Chart title="Memory" unit=" MB" metric="memoryMb" samples={samples} />
    </div>
  )
}

/** Plain SVG, since a table has one in every row. */
export function Sparkline({ samples }: { samples: Sample[] }) {
  const rates = samples.flatMap(({ rate }) => rate ?? []).slice(-30)
  const top = Math.max(1, ...rates)
  const points = rates.map((rate, index) => `${(index * 72) / Math.max(1, rates.length - 1)},${19 - (rate / top) * 17}`)
  return (
    <svg class="spark" viewBox="0 0 72 20" aria-hidden="true">
      <polyline points={points.join(' ')} />
    </svg>
  )
}

function Chart({ title, unit, metric, samples }: { title: string; unit: string; metric: Metric; samples: Sample[] }) {
  const box = useRef<HTMLDivElement>(null)
  const plot = useRef<uPlot | undefined>(undefined)
  const [pointed, setPointed] = useState<number | null>()

  useEffect(() => {
    const element = box.current
    if (!element) return
    const chart = new uPlot(options(element.clientWidth, setPointed), [[], []], element)
    const resizing = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }))
    resizing.observe(element)
    plot.current = chart
    return () => {
      resizing.disconnect()
      chart.destroy()
    }
  }, [])
  useEffect(() => {
    plot.current?.setData([samples.map(({ at }) => at), samples.map((sample) => sample[metric])])
  }, [samples])

  const shown = samples.at(pointed ?? -1)
  return (
    <figure class="chart">
      <figcaption>
        <span class="muted">{pointed != null && shown ? clock(shown.at) : title}</span>
        <strong>{amount(shown?.[metric], unit)}</strong>
      </figcaption>
      <div ref={box} />
    </figure>
  )
}

function options(width: number, onPoint: (index: number | null | undefined) => void): uPlot.Options {
  return {
    width,
    height: HEIGHT,
    padding: [4, 0, 1, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false } },
    axes: [{ show: false }, { show: false }],
    scales: {
      x: { time: false, range: (_, min, max) => [Math.max(Math.min(min, max - MIN_SPAN_MS), max - WINDOW_MS), max] },
      y: { range: (_, _min, max) => [0, max > 0 ? max * 1.15 : 1] },
    },
    series: [{}, { stroke: INK, fill: `${INK}22`, width: 1.5, points: { show: true, size: 3, fill: INK } }],
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx)] },
  }
}
