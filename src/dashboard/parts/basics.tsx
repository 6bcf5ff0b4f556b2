import type { ComponentChildren } from 'preact'
import type { PluginStatus } from '../../contract/status.js'
import { duration } from '../format.js'
import { useLive } from '../live.js'

export function Card(props: { title: string; tools?: ComponentChildren; children: ComponentChildren }) {
  return (
    <section class="card" aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.tools}
      </header>
      {props.children}
    </section>
  )
}

export function Badge({ kind, text = kind }: { kind: string; text?: string }) {
  return (
    <span class="badge" data-kind={kind}>
      {text}
    </span>
  )
}

export function StateBadge({ status }: { status: PluginStatus }) {
  return <Badge kind={status.suspended ? 'suspended' : status.state} />
}

export function Ago({ at }: { at: string }) {
  // Each poll renders it again.
  useLive()
  return (
    <time dateTime={at} title={new Date(at).toLocaleString()}>
      {duration(Date.now() - Date.parse(at))} ago
    </time>
  )
}

/** For a time that may be in the future. */
export function When({ at }: { at: string }) {
  useLive()
  const aheadMs = Date.parse(at) - Date.now()
  if (aheadMs <= 0) return <Ago at={at} />
  return (
    <time dateTime={at} title={new Date(at).toLocaleString()}>
      in {duration(aheadMs)}
    </time>
  )
}

export function Failure({ text }: { text: string | undefined }) {
  return text ? (
    <p class="notice bad" role="alert">
      {text}
    </p>
  ) : null
}

export function Missing({ text, back }: { text: string; back?: 'tenants' | 'hooks' | 'runs' | 'webhooks' }) {
  return (
    <div class="card welcome">
      <h1>Nothing here</h1>
      <p class="muted">{text}</p>
      <a href={`#/${back ?? ''}`}>Back to the {back ?? 'plugins'}</a>
    </div>
  )
}

/** Leaves out each fact that has no value. */
export function Facts({ facts }: { facts: Record<string, ComponentChildren> }) {
  const known = Object.entries(facts).filter(([, value]) => value != null)
  return (
    <dl class="facts">
      {known.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  )
}

export function DetailsCard({ facts }: { facts: Record<string, ComponentChildren> }) {
  return (
    <Card title="Details">
      <div class="pad">
        <Facts facts={facts} />
      </div>
    </Card>
  )
}

/** A form that the page handles itself. */
export function Form(props: { class: string; onSubmit(form: FormData): unknown; children: ComponentChildren }) {
  return (
    <form
      class={props.class}
      onSubmit={(event) => {
        event.preventDefault()
        props.onSubmit(new FormData(event.currentTarget))
      }}
    >
      {props.children}
    </form>
  )
}

/** The last row of a form. `children` follow its two buttons. */
export function SubmitOrCancel(props: {
  label: string
  busy: boolean | undefined
  onCancel(): void
  children?: ComponentChildren
}) {
  return (
    <div class="row">
      <button type="submit" class="primary" aria-busy={props.busy}>
        {props.label}
      </button>
      <button type="button" onClick={props.onCancel}>
        Cancel
      </button>
      {props.children}
    </div>
  )
}

/** The options of a select, from their labels by value. */
export function Options({ labels }: { labels: Record<string, string> }) {
  return (
    <>
      {Object.entries(labels).map(([value, label]) => (
        <option key={value} value={value}>
          {label}
        </option>
      ))}
    </>
  )
}

/** Pages through a list by cursor. `trail` holds the cursors that led to this page. */
export function Pager(props: { trail: string[]; next: string | null | undefined; onChange(trail: string[]): void }) {
  const { trail, next, onChange } = props
  if (trail.length === 0 && !next) return null
  return (
    <div class="pager">
      <span class="muted">Page {trail.length + 1}</span>
      <button type="button" disabled={trail.length === 0} onClick={() => onChange(trail.slice(0, -1))}>
        Previous
      </button>
      <button type="button" disabled={!next} onClick={() => next && onChange([...trail, next])}>
        Next
      </button>
    </div>
  )
}
