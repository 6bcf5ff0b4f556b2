import type { RunLogLine } from '../../contract/runs/run.js'

const MAX_LINES = 200
const MAX_CHARS = 16 * 1024

/** The last lines that one attempt has printed. They say more about how it ended than the first ones do. */
export class LogTail {
  /** How many lines there have been. */
  count = 0
  private readonly kept: RunLogLine[] = []
  private chars = 0

  add(line: RunLogLine): void {
    this.count++
    this.kept.push(line)
    this.chars += line.message.length
    while (this.kept.length > MAX_LINES || this.chars > MAX_CHARS) this.chars -= this.kept.shift()?.message.length ?? 0
  }

  lines(): RunLogLine[] {
    const [first] = this.kept
    const dropped = this.count - this.kept.length
    if (first === undefined || dropped === 0) return [...this.kept]
    return [{ at: first.at, level: 'warn', message: `[${dropped} earlier lines dropped]` }, ...this.kept]
  }
}
