import type { ComponentChildren } from 'preact'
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

export function Ago({ at }: { at: string }) {
  // Each poll renders it again.
  useLive()
  return (
    <time dateTime={at} title={new Date(at).toLocaleString()}>
      {duration(Date.now() - Date.parse(at))} ago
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

export function Missing({ text }: { text: string }) {
  return (
    <div class="card welcome">
      <h1>Nothing here</h1>
      <p class="muted">{text}</p>
      <a href="#/">Back to the plugins</a>
    </div>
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
