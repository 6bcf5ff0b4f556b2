import { useState } from 'preact/hooks'
import { number, plainText } from '../format.js'
import { usePolled } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, Failure, Pager } from '../parts/basics.js'
import { evidenceUrl } from './health.js'

const PAGE_SIZE = 5

export function ErrorGroups({ name }: { name: string }) {
  const { client } = useLive()
  const [trail, setTrail] = useState<string[]>([])
  const { value: page, error } = usePolled(() => client.errors(name), [name])
  const groups = page?.items ?? []
  const start = Number(trail.at(-1) ?? 0)
  const end = start + PAGE_SIZE
  return (
    <Card title="Errors by place">
      <Failure text={error} />
      {page && groups.length === 0 && <p class="none">None so far.</p>}
      <ol class="timeline">
        {groups.slice(start, end).map((group, index) => (
          <li key={start + index}>
            <a href={evidenceUrl(group)}>
              <span>
                <Badge kind="failed" text={`${number(group.count)}×`} />
              </span>
              <span class="what">
                {group.file !== undefined && <code>{`${group.file}:${group.line}`} </code>}
                {plainText(group.message)}
              </span>
              <span class="muted">
                {group.version} · <Ago at={group.lastAt} />
              </span>
            </a>
          </li>
        ))}
      </ol>
      <Pager trail={trail} next={end < groups.length ? String(end) : null} onChange={setTrail} />
    </Card>
  )
}
