import { useLive } from '../live.js'
import { Card, When } from '../parts/basics.js'
import { RunList } from './run-list.js'

const FIRINGS_SHOWN = 10

export function RunsPage() {
  return (
    <>
      <h1>Runs</h1>
      <div class="columns">
        <div>
          <RunList title="Every plugin" limit={25} />
        </div>
        <div>
          <NextFirings />
        </div>
      </div>
    </>
  )
}

function NextFirings() {
  const firings = [...useLive().plugins.values()]
    .flatMap(({ status }) =>
      status.schedules.flatMap(({ nextAt, export: name }) => (nextAt ? { plugin: status.name, name, nextAt } : [])),
    )
    .sort((a, b) => Date.parse(a.nextAt) - Date.parse(b.nextAt))
  return (
    <Card title="Next firings">
      {firings.length === 0 && <p class="none">No running plugin has a schedule in its manifest.</p>}
      <ol class="entries">
        {firings.slice(0, FIRINGS_SHOWN).map(({ plugin, name, nextAt }, index) => (
          <li key={index}>
            <p>
              <a href={`#/plugins/${plugin}`}>{plugin}</a> {name}
            </p>
            <When at={nextAt} />
          </li>
        ))}
      </ol>
    </Card>
  )
}
