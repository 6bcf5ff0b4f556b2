import { median, show } from './report.js'
import { CONFIRMING_RISK, FIRST_RISK, judge, TOLERANCE } from './verdict.js'

const VERDICTS = { same: 'within noise', better: 'better', unknown: 'too few rounds to tell' }

/**
 * Runs a measure, and gives a row for each of its figures that compares the two `settings.builds`. A figure that looks
 * worse is a loss only if it is worse again in a second run, with new processes and twice the rounds.
 */
export async function compareBuilds(run, settings) {
  const rows = (await run(settings)).map((series) => rowOf(series, settings.builds, FIRST_RISK))
  const suspects = rows.filter(({ outcome }) => outcome === 'worse').map(({ label }) => label)
  if (suspects.length === 0) return rows
  console.log(`\n  Measuring again, since this looks worse: ${suspects.join('; ')}`)
  const again = await run({ ...settings, peers: false, rounds: settings.rounds * 2 })
  return rows.map((row, index) =>
    row.outcome === 'worse' ? { ...rowOf(again[index], settings.builds, CONFIRMING_RISK), firstRatio: row.ratio } : row,
  )
}

/** Prints the rows of every measure as one table, and gives the number of losses. */
export function printComparison(rowsByMeasure, [ours, theirs]) {
  const line = (label, first, second, ratio, verdict) =>
    console.log(`${label.padEnd(58)} ${first.padStart(9)} ${second.padStart(17)} ${ratio.padStart(6)}  ${verdict}`)
  console.log()
  line('', ours.name, theirs.name, 'ratio', 'verdict')
  for (const [measure, rows] of Object.entries(rowsByMeasure)) {
    for (const row of rows) {
      const verdict = row.outcome === 'worse' ? 'LOSS' : VERDICTS[row.outcome]
      const note = row.firstRatio === undefined ? '' : ` (measured twice; ${row.firstRatio.toFixed(2)} at first)`
      line(
        `${measure}: ${row.label}, ${row.unit}`,
        show(row.ours),
        show(row.theirs),
        row.ratio.toFixed(2),
        verdict + note,
      )
    }
  }
  const count = (outcome) =>
    Object.values(rowsByMeasure)
      .flat()
      .filter((row) => row.outcome === outcome).length
  console.log(`
A ratio is the median of the rounds' own ratios. A LOSS is more than ${TOLERANCE * 100}% worse, by a signed-rank test at p <= ${FIRST_RISK},
and then again at p <= ${CONFIRMING_RISK} with new processes and twice the rounds.
Losses: ${count('worse')}. Figures with too few rounds to tell: ${count('unknown')}.`)
  return count('worse')
}

function rowOf({ label, unit, higherIsBetter, runs }, builds, risk) {
  const [ours, theirs] = builds.map(({ name }) => runs[name])
  return { label, unit, ours: median(ours), theirs: median(theirs), ...judge({ ours, theirs, higherIsBetter }, risk) }
}
