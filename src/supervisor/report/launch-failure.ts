import { BulkheadError, codeOf, messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import { RateLimit } from '../../util/rate-limit.js'
import { shortageError } from '../../util/shortage.js'
import type { Deployment } from '../deployment.js'

/** Reports the starts that failed before any of the plugin's code had run. They are the host's trouble, so no kills. */
export class LaunchFailures {
  private readonly log: Logger
  private readonly lines = new RateLimit(1, 10)

  constructor(log: Logger) {
    this.log = log
  }

  /** Tells the operator, and gives the error for the callers. A system error's text holds host paths, so they get its code. */
  report({ plugin, tenant, version }: Deployment, error: unknown): BulkheadError {
    const failure = error instanceof BulkheadError ? error : (shortageError(error) ?? unexplained(error))
    if (this.lines.take()) {
      const suppressed = this.lines.takeRefused()
      const fields = { plugin, version, error: messageOf(error), detail: failure.message, suppressed }
      this.log.error(fields, 'the host could not launch a process')
    }
    // What the host is short of, and which flag would help, is not a tenant's business.
    return tenant === undefined || error instanceof BulkheadError ? failure : notLaunched('')
  }
}

function unexplained(error: unknown): BulkheadError {
  return notLaunched(` (${codeOf(error) ?? 'it was not ready to be given the plugin'})`)
}

function notLaunched(cause: string): BulkheadError {
  const detail = `The host could not launch a process${cause}. Try again shortly; the operator's log says more.`
  return new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
}
