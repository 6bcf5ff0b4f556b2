import { type Point, type Range, stepInWords } from './series.js'

const HEIGHT = 100
/** Leaves room above the highest bar for the marks. */
const PLOT_HEIGHT = 88

export interface StepChartProps {
  title: string
  figure: string
  note: string
  range: Range
  points: Point[]
  /** Drawn in this order, each in front of the one before. */
  bars: { kind: 'main' | 'faint' | 'bad'; values: number[] }[]
  /** Words for the height of the highest bar. */
  describe(value: number): string
  pointed: number | undefined
  onPoint(index: number | undefined): void
}

/** Plain SVG, so that the marks are elements and the colours follow the theme. */
export function StepChart({ title, figure, note, range, points, bars, describe, pointed, onPoint }: StepChartProps) {
  const top = Math.max(...bars.flatMap(({ values }) => values))
  const heightOf = (value: number): number => Math.max(1.5, (value / top) * PLOT_HEIGHT)
  const point = ({ currentTarget, clientX }: PointerEvent): void => {
    const { left, width } = (currentTarget as Element).getBoundingClientRect()
    onPoint(Math.max(0, Math.min(points.length - 1, Math.floor(((clientX - left) / width) * points.length))))
  }
  return (
    <figure class="step-chart" aria-label={title}>
      <figcaption>
        <span class="muted">{title}</span>
        <strong>{figure}</strong>
        <small>{note}</small>
      </figcaption>
      <svg
        viewBox={`0 0 ${points.length} ${HEIGHT}`}
        preserveAspectRatio="none"
        role="img"
        aria-label={top > 0 ? `${title}: at most ${describe(top)}` : `${title}: none`}
        onPointerMove={point}
        onPointerDown={point}
        onPointerLeave={({ pointerType }) => pointerType === 'mouse' && onPoint(undefined)}
      >
        {pointed !== undefined && <rect class="pointed" x={pointed} width={1} height={HEIGHT} />}
        {bars.map(({ kind, values }) => (
          <path
            key={kind}
            data-bars={kind}
            d={values
              .map((value, x) => (value > 0 ? `M${x + 0.1} ${HEIGHT}v${-heightOf(value)}h0.8V${HEIGHT}z` : ''))
              .join('')}
          />
        ))}
        {points.map(({ at, deploys, used }, x) => (
          <g key={at}>
            {deploys.length > 0 && <line data-mark="deploy" x1={x + 0.3} x2={x + 0.3} y1={0} y2={HEIGHT} />}
            {(used?.kills ?? 0) > 0 && <line data-mark="kill" x1={x + 0.6} x2={x + 0.6} y1={4} y2={4.01} />}
          </g>
        ))}
      </svg>
      <div class="axis">
        <span>{stepInWords(range, points[0]?.at ?? 0)}</span>
        {top > 0 && <span>peak {describe(top)}</span>}
        <span>now</span>
      </div>
    </figure>
  )
}
