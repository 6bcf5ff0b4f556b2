import { useState } from 'preact/hooks'
import type { PluginStatus } from '../../contract/status.js'
import { amount, bytes } from '../format.js'
import { useLoaded } from '../hooks.js'
import { useLive } from '../live.js'
import { Ago, Badge, Card, Failure, Pager } from './basics.js'

export function Processes({ status }: { status: PluginStatus }) {
  const { instances, state } = status
  const { host, may } = useLive()
  const clustered = host.nodes.length > 1
  const whenStopped = may.start(status) ? 'Start lets it take requests again.' : 'It takes no requests.'
  const remedy = state === 'stopped' ? whenStopped : 'One starts when a request is let in.'
  return (
    <Card title="Processes">
      {instances.length === 0 ? (
        <p class="none">No process is running. {remedy}</p>
      ) : (
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th>PID</th>
                {clustered && <th>Node</th>}
                <th>Version</th>
                <th>State</th>
                <th class="num wide">In flight</th>
                <th class="num">Memory</th>
                <th class="num wide">CPU</th>
                <th class="num wide">Started</th>
              </tr>
            </thead>
            <tbody>
              {instances.map((one) => (
                <tr key={`${one.node} ${one.pid}`}>
                  <td>{one.pid}</td>
                  {clustered && <td>{one.node}</td>}
                  <td>{one.version}</td>
                  <td>
                    <Badge kind={one.state} />
                  </td>
                  <td class="num wide">{one.inFlight}</td>
                  <td class="num">{bytes(one.rssBytes)}</td>
                  <td class="num wide">{amount(one.cpuMs / 1000, ' s')}</td>
                  <td class="num wide muted">
                    <Ago at={one.startedAt} />
                  </td>
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      )}
    </Card>
  )
}

export function Versions({ status: { name, aliases } }: { status: PluginStatus }) {
  const { client, revision } = useLive()
  const [trail, setTrail] = useState<string[]>([])
  const load = () => client.versions(name, { limit: 8, cursor: trail.at(-1) })
  const { value: page, error } = useLoaded(load, [trail, revision])
  const labels = (number: string): string[] =>
    Object.entries(aliases).flatMap(([alias, { version, canary }]) => {
      if (canary?.version === number) return `${alias} canary ${canary.percent}%`
      return version === number ? alias : []
    })
  return (
    <Card title="Versions">
      <Failure text={error} />
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Version</th>
              <th>Aliases</th>
              <th class="num wide">Size</th>
              <th class="num">Uploaded</th>
            </tr>
          </thead>
          <tbody>
            {page?.items.map(({ version, sizeBytes, createdAt, digest }) => (
              <tr key={version}>
                <td title={digest}>{version}</td>
                <td>
                  {labels(version).map((label) => (
                    <Badge key={label} kind="alias" text={label} />
                  ))}
                </td>
                <td class="num wide">{bytes(sizeBytes)}</td>
                <td class="num muted">
                  <Ago at={createdAt} />
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <Pager trail={trail} next={page?.next} onChange={setTrail} />
    </Card>
  )
}
