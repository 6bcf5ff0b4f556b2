import type { Client } from '../../client/client.js'
import type { Run } from '../../contract/runs/run.js'
import type { VersionInfo } from '../../contract/status.js'
import { note, paint, print, safe, safeJson } from '../output/terminal.js'
import { scheduleTable } from '../output/views.js'

/** Shows the schedules of each version that `dev` deploys, and fires those that `--fire` asks for. */
export class DevSchedules {
  private readonly client: Client
  /** An export, or true for all. */
  private readonly fire: string | boolean
  private fired: Run[] = []

  constructor(client: Client, fire: string | boolean = false) {
    this.client = client
    this.fire = fire
  }

  /** Settles when the runs are queued. The log and the events of `dev` tell of what they print, and of a failure. */
  async onDeployed({ name, manifest: { schedules = [] } }: VersionInfo, signal: AbortSignal): Promise<void> {
    const { client, fire } = this
    if (schedules.length > 0) print(scheduleTable((await client.status(name)).schedules))
    if (fire === false) {
      if (schedules.length > 0) note('To fire them at once, and after each save, start dev with --fire.')
      return
    }
    // Those of the last save run code that has been replaced. One that has finished refuses.
    await Promise.allSettled(this.fired.map(({ id }) => client.cancelRun(id)))
    const chosen = schedules.filter((schedule) => fire === true || schedule.export === fire)
    if (chosen.length === 0) note(safe(`The manifest has no schedule ${fire === true ? '' : `of ${fire} `}to fire.`))
    this.fired = await Promise.all(
      chosen.map(({ export: called, args, retries }) => client.queueRun(name, called, args, { retries })),
    )
    for (const { id } of this.fired) client.waitForRun(id, { signal }).then(showResult, () => {})
  }
}

function showResult({ state, export: name, result }: Run): void {
  if (state === 'succeeded') print(`${paint('green', 'Ran')} ${safe(name)}: ${safeJson(result)}`)
}
