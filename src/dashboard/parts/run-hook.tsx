import type { HookInfo, HookItem, HookRun } from '../../contract/hooks/hook.js'
import { amount } from '../format.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Badge, Card, Failure, Form } from './basics.js'

export function RunHookForm({ hook, onRun }: { hook: HookInfo; onRun(): void }) {
  const { client, me } = useLive()
  const { run, busy, value: answer, error } = useAction<HookRun>()

  function send(form: FormData): Promise<HookRun> {
    const field = (key: string): string => String(form.get(key) ?? '').trim()
    const options = { tenant: field('tenant') || undefined, context: parseField('context', field('context')) }
    return client.runHook(hook.name, parseField('input', field('input')), options).finally(onRun)
  }

  return (
    <Card title="Run it">
      <Form class="stack pad" onSubmit={(form) => run(() => send(form))}>
        <label>
          Input, as JSON
          <textarea
            name="input"
            rows={6}
            class="mono"
            spellcheck={false}
            defaultValue={JSON.stringify(hook.examples[0] ?? null, null, 2)}
          />
        </label>
        {me.tenant === null && (
          <>
            <label>
              Tenant
              <input name="tenant" placeholder="None: the plugins that have no tenant" autocapitalize="off" />
            </label>
            <label>
              Context for host functions, as JSON
              <input name="context" class="mono" placeholder='{"userId": 7}' spellcheck={false} />
            </label>
          </>
        )}
        <div class="row">
          <button type="submit" class="primary" aria-busy={busy}>
            {busy ? 'Waiting…' : 'Run'}
          </button>
          <span class="muted">This is a real run, with real host functions.</span>
        </div>
        <Failure text={error} />
        <div class="stack" role="status">
          {answer?.items.length === 0 && <p class="muted">No plugin ran. Check the tenant.</p>}
          {answer?.items.map((item) => (
            <Item key={item.plugin} item={item} />
          ))}
          {answer?.output !== undefined && (
            <>
              <b>Output</b>
              <pre class="well">{JSON.stringify(answer.output, null, 2)}</pre>
            </>
          )}
        </div>
      </Form>
    </Card>
  )
}

function Item({ item: { plugin, durationMs, result, error } }: { item: HookItem }) {
  return (
    <>
      <div class="row">
        <b>{plugin}</b>
        <Badge kind={error ? 'failed' : 'running'} text={error?.code ?? 'OK'} />
        <span class="muted">{amount(durationMs, ' ms')}</span>
        {error?.eventId && <a href={`#/events/${error.eventId}`}>See what happened</a>}
      </div>
      <pre class="well">{error?.message ?? JSON.stringify(result, null, 2)}</pre>
    </>
  )
}

function parseField(name: string, text: string): unknown {
  try {
    return text === '' ? undefined : JSON.parse(text)
  } catch (error) {
    throw new Error(`The ${name} is not valid JSON: ${(error as Error).message}`)
  }
}
