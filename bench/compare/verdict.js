// Decides whether two builds differ by more than the noise. It does no I/O.
import { median } from './report.js'

/** Two processes of one build keep a difference of a few percent for life, which no number of rounds averages out. */
export const TOLERANCE = 0.05
/** How often chance alone may pass the test: in the first run of a measure, and in the run that confirms a loss. */
export const FIRST_RISK = 0.05
export const CONFIRMING_RISK = 0.01

/**
 * `ours` and `theirs` hold one value a round. They are compared round by round, which cancels what slowed both.
 * Gives the median of those ratios, and `worse` or `better` only if that is beyond the tolerance and the rounds agree
 * too well for chance. Otherwise the outcome is `same`, or `unknown` if so few rounds could not show a difference.
 */
export function judge({ ours, theirs, higherIsBetter }, risk) {
  const logRatios = ours.map((value, round) => (value === theirs[round] ? 0 : Math.log(value / theirs[round])))
  const ratio = Math.exp(median(logRatios))
  if (2 ** -ours.length > risk) return { ratio, outcome: 'unknown' }
  const direction = Math.sign(ratio - 1)
  const differs = Math.abs(ratio - 1) > TOLERANCE && chanceOfRise(logRatios.map((value) => value * direction)) <= risk
  if (!differs) return { ratio, outcome: 'same' }
  return { ratio, outcome: ratio > 1 === Boolean(higherIsBetter) ? 'better' : 'worse' }
}

/**
 * Wilcoxon's signed-rank test, exact and one-sided: the chance that differences lean this far above zero if each
 * one's sign is the toss of a coin. It uses ranks, so one wild run counts for little more than any other.
 */
export function chanceOfRise(differences) {
  const ranked = differences.filter((value) => value !== 0).sort((a, b) => Math.abs(a) - Math.abs(b))
  const observed = ranked.reduce((sum, value, index) => sum + (value > 0 ? index + 1 : 0), 0)
  let chanceOfSum = [1]
  for (let rank = 1; rank <= ranked.length; rank++) {
    const before = chanceOfSum
    chanceOfSum = Array.from(
      { length: before.length + rank },
      (_, sum) => ((before[sum] ?? 0) + (before[sum - rank] ?? 0)) / 2,
    )
  }
  return chanceOfSum.slice(observed).reduce((total, chance) => total + chance, 0)
}
