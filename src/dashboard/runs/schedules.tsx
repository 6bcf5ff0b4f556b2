import type { PluginStatus } from '../../contract/status.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Card, Failure, When } from '../parts/basics.js'

export function Schedules({ status: { name, aliases, schedules, suspended } }: { status: PluginStatus }) {
  const { client, may } = useLive()
  const { run, error } = useAction<void>()
  if (schedules.length === 0) return null

  async function fire(index: number): Promise<void> {
    const { manifest } = await client.version(name, aliases.live?.version ?? '')
    const schedule = manifest.schedules?.[index]
    if (schedule === undefined) return
    const { id } = await client.queueRun(name, schedule.export, schedule.args, { retries: schedule.retries })
    location.hash = `#/runs/${id}`
  }

  return (
    <Card title="Schedules">
      <Failure text={error} />
      <ol class="entries">
        {schedules.map(({ cron, timezone, export: called, nextAt }, index) => (
          <li key={index}>
            <div>
              <p>
                <b>{called}</b> <code>{cron}</code> {timezone}
              </p>
              <p class="muted">
                Next: {nextAt ? <When at={nextAt} /> : 'not while the plugin is stopped or suspended'}
              </p>
            </div>
            {may.queueRuns && !suspended && (
              <button type="button" onClick={() => run(() => fire(index))}>
                Run now
              </button>
            )}
          </li>
        ))}
      </ol>
    </Card>
  )
}
