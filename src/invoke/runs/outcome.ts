import { MAX_DATA_DEPTH } from '../../contract/hooks/json-schema.js'
import { MAX_RUN_DATA_BYTES, type RunLogLine } from '../../contract/runs/run.js'
import type { Outcome } from '../../store/runs/transitions.js'
import type { AttemptEnd } from '../../supervisor/index.js'
import { isDeeperThan } from '../../util/json/depth.js'

const MAX_MESSAGE_CHARS = 2000
const MAX_STACK_CHARS = 4000

/** What is stored of an attempt's end. */
export function toOutcome(end: AttemptEnd, logs: RunLogLine[]): Outcome {
  if ('result' in end) {
    const fault = resultFault(end.result)
    if (fault === undefined) return { result: end.result, logs }
    // The work is done, and another attempt would do it again.
    return { error: { code: 'INVALID_RESULT', message: `The export returned, but ${fault}.` }, noRetry: true, logs }
  }
  const { code, message, extras } = end.error
  const { eventId, fault, error: thrown } = extras
  const error = {
    code,
    message: (fault?.message ?? message).slice(0, MAX_MESSAGE_CHARS),
    eventId,
    file: fault?.file,
    line: fault?.line,
    stack: thrown?.stack?.slice(0, MAX_STACK_CHARS),
  }
  return { error, logs }
}

function resultFault(json: string): string | undefined {
  const bytes = Buffer.byteLength(json)
  if (bytes > MAX_RUN_DATA_BYTES) {
    return `its result takes ${bytes} bytes as JSON, and a run keeps at most ${MAX_RUN_DATA_BYTES}. Return less`
  }
  try {
    return isDeeperThan(MAX_DATA_DEPTH, JSON.parse(json))
      ? `its result is over ${MAX_DATA_DEPTH} levels deep`
      : undefined
  } catch {
    return 'its result is not JSON'
  }
}
