const FIRST_RELEASE = 'Bulkhead 9768a12'

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.ceil((sorted.length - 1) / 2)]) / 2
}

/** Prints the median and the range of `values`, and gives the median. */
export function figure(label, values, unit) {
  const [middle, least, most] = [median(values), Math.min(...values), Math.max(...values)].map(show)
  console.log(`  ${label.padEnd(44)} ${middle.padStart(8)} ${unit}  (${least} to ${most}, n=${values.length})`)
  return median(values)
}

/** Prints a `figure` for each contender of a series, and gives their medians by name. */
export function figures({ label, unit, runs }) {
  console.log(`  ${label}`)
  return Object.fromEntries(Object.entries(runs).map(([name, values]) => [name, figure(`  ${name}`, values, unit)]))
}

/** `bound` is `{ atLeast }` or `{ atMost }`. A miss makes the run exit 1. */
export function target(label, value, { atLeast, atMost }) {
  const met = atLeast === undefined ? value <= atMost : value >= atLeast
  const wanted = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`
  console.log(`  ${met ? 'MET   ' : 'MISSED'} ${label}: ${value.toFixed(2)} (${wanted})`)
  if (!met) process.exitCode = 1
}

/** A target that is set against the first release, and so is judged only in a run with `--against` that commit. */
export function targetAgainstFirstRelease(label, medians, bound) {
  const name = Object.keys(medians).find((one) => one.startsWith(FIRST_RELEASE))
  if (name) target(`${label} against ${name}`, medians.Bulkhead / medians[name], bound)
}

export function show(value) {
  return value.toLocaleString('en', { maximumSignificantDigits: 3 })
}
