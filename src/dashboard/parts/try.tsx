import { path } from '../../client/transport.js'
import type { TryResult } from '../../contract/try.js'
import { amount } from '../format.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Badge, Card, Failure, Form } from './basics.js'

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS']

export function TryRequest({ name }: { name: string }) {
  const { client } = useLive()
  const { run, busy, value: result, error } = useAction<TryResult>()

  function send(form: FormData): Promise<TryResult> {
    const field = (key: string): string => String(form.get(key))
    const ref = field('ref').trim()
    const json = {
      method: field('method'),
      path: field('path')
        .trim()
        .replace(/^\/?/, '/')
        .replace(/[^!-~]+/g, encodeURIComponent),
      headers: parseHeaders(field('headers')),
      body: field('body'),
    }
    return client.transport.json('POST', path`/plugins/${ref ? `${name}@${ref}` : name}/try`, { json })
  }

  return (
    <Card title="Try a request">
      <Form class="stack pad" onSubmit={(form) => run(() => send(form))}>
        <div class="row tight">
          <select name="method" aria-label="Method">
            {METHODS.map((method) => (
              <option key={method}>{method}</option>
            ))}
          </select>
          <input
            name="path"
            aria-label="Path"
            class="grow mono"
            defaultValue="/"
            spellcheck={false}
            autocapitalize="off"
          />
          <button type="submit" class="primary" aria-busy={busy}>
            {busy ? 'Waiting…' : 'Send'}
          </button>
        </div>
        <details>
          <summary>Version, headers and body</summary>
          <div class="stack">
            <label>
              Version, range or alias
              <input name="ref" placeholder="live" />
            </label>
            <label>
              Headers
              <textarea name="headers" rows={2} placeholder="Content-Type: application/json" />
            </label>
            <label>
              Body
              <textarea name="body" rows={4} />
            </label>
          </div>
        </details>
        <Failure text={error} />
        <div class="stack" role="status">
          {result && <TryResponse result={result} />}
        </div>
      </Form>
    </Card>
  )
}

function TryResponse({ result: { status, headers, body, truncated, durationMs } }: { result: TryResult }) {
  // Only the host can set this header, so only then is the body known to be its problem document.
  const code = headers['bulkhead-error']
  const problem: { detail?: string; eventId?: string } = code && body && !truncated ? JSON.parse(body) : {}
  return (
    <>
      <div class="row">
        <Badge kind={status < 400 ? 'running' : 'failed'} text={`${status} ${code ?? ''}`} />
        <span class="muted">
          {amount(durationMs, ' ms')}
          {truncated && ' · the body is cut short'}
        </span>
        {problem.eventId && <a href={`#/events/${problem.eventId}`}>See what happened</a>}
      </div>
      {body && <pre class="well">{problem.detail ?? body}</pre>}
      <details>
        <summary>Response headers</summary>
        <pre class="well">{Object.entries(headers).map(([name, value]) => `${name}: ${value}\n`)}</pre>
      </details>
    </>
  )
}

function parseHeaders(text: string): Record<string, string> {
  const lines = text.split('\n').filter((line) => line.trim() !== '')
  return Object.fromEntries(
    lines.map((line) => {
      const colon = line.indexOf(':')
      if (colon < 1) throw new Error(`Write each header as "Name: value", which "${line}" is not.`)
      return [line.slice(0, colon).trim(), line.slice(colon + 1).trim()]
    }),
  )
}
