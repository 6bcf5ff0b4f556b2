import type { Attempt, Run } from '../../contract/runs/run.js'
import { plainText, seconds } from '../format.js'
import { useAction, usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, DetailsCard, Facts, Failure, Missing, When } from '../parts/basics.js'
import { LogRow } from '../parts/logs.js'
import { SourceOfEvent } from '../parts/source.js'

export function RunPage({ id }: { id: string }) {
  const { client, may } = useLive()
  const { value: run, error, replace } = usePolled(() => client.run(id), [id])
  const action = useAction<void>()
  if (!run) return error ? <Missing text={error} back="runs" /> : null
  const { plugin, state, attempts, finishedAt } = run
  const cancel = (): void => {
    if (confirm('Cancel this run? An attempt that is under way is killed.')) {
      void action.run(() => client.cancelRun(id).then(replace))
    }
  }
  const retry = () => action.run(() => client.retryRun(id).then(replace))
  const remark = run.error?.message ?? run.waitingFor
  return (
    <>
      <div class="title">
        <div>
          <p class="muted">
            A run of <a href={`#/plugins/${plugin}`}>{plugin}</a> · queued <Ago at={run.createdAt} />
          </p>
          <div class="row">
            <h1>{plainText(run.export)}</h1>
            <Badge kind={state} />
          </div>
          {remark && <p class="message">{plainText(remark)}</p>}
        </div>
        {may.queueRuns && state !== 'succeeded' && (
          <div class="row" aria-busy={action.busy}>
            {finishedAt === null ? (
              <button type="button" class="danger" onClick={cancel}>
                Cancel
              </button>
            ) : (
              <button type="button" onClick={retry}>
                Retry
              </button>
            )}
          </div>
        )}
      </div>
      <Failure text={action.error ?? error} />
      <div class="columns">
        <div>
          {run.error?.eventId && <SourceOfEvent id={run.error.eventId} />}
          {'result' in run && <JsonCard title="Result" value={run.result} />}
          {attempts.map((attempt, index) => <AttemptCard key={index} attempt={attempt} number={index + 1} />).reverse()}
          {attempts.length === 0 && (
            <Card title="Attempts">
              <p class="none">It has not been started.</p>
            </Card>
          )}
        </div>
        <div>
          <Details run={run} />
          {run.args.length > 0 && <JsonCard title="Arguments" value={run.args} />}
        </div>
      </div>
    </>
  )
}

function AttemptCard({ attempt, number }: { attempt: Attempt; number: number }) {
  const { startedAt, finishedAt, version, node, error, eventId, logs } = attempt
  const facts = {
    Started: new Date(startedAt).toLocaleString(),
    Took: finishedAt && seconds(Date.parse(finishedAt) - Date.parse(startedAt)),
    Version: version,
    Node: useLive().host.nodes.length > 1 ? node : undefined,
    Error: error && plainText(`${error.code}: ${error.message}`),
    Place: error?.file && plainText(`${error.file}:${error.line}`),
  }
  return (
    <Card title={`Attempt ${number}`} tools={eventId && <a href={`#/events/${eventId}`}>Report</a>}>
      <div class="pad">
        <Facts facts={facts} />
      </div>
      <div class="log">
        {logs.map((line, index) => (
          <LogRow key={index} line={line} />
        ))}
      </div>
    </Card>
  )
}

function Details({ run: { id, state, dueAt, finishedAt, schedule, retries, key } }: { run: Run }) {
  const facts = {
    Due: state === 'queued' ? <When at={dueAt} /> : undefined,
    Finished: finishedAt && new Date(finishedAt).toLocaleString(),
    Schedule: schedule && `${schedule.cron} (${schedule.timezone})`,
    'Fired for': schedule && new Date(schedule.at).toLocaleString(),
    Retries: retries,
    Key: key && plainText(key),
    'Run ID': id,
  }
  return <DetailsCard facts={facts} />
}

function JsonCard({ title, value }: { title: string; value: unknown }) {
  return (
    <Card title={title}>
      <pre class="log">{JSON.stringify(value, null, 2)}</pre>
    </Card>
  )
}
