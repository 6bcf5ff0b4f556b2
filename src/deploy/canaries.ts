import type { Catalog } from '../catalog/catalog.js'
import type { Change, RecordDraft } from '../catalog/change.js'
import { findAlias, withAlias } from '../catalog/releases.js'
import { messageOf } from '../contract/errors.js'
import type { BulkheadEvent } from '../contract/events.js'
import type { Logger } from '../contract/logger.js'
import type { Store } from '../store/store.js'
import type { Recorded } from '../supervisor/index.js'
import { Mutex } from '../util/mutex.js'

const KILLS_TO_WITHDRAW = 3
const KILLS_PER_PAGE = 100

interface Canary {
  alias: string
  version: string
  since: string
}

/** Withdraws a canary that keeps being killed. It counts stored events, so every host and every restart agrees. */
export class Canaries {
  private readonly catalog: Catalog
  private readonly events: Store['events']
  private readonly log: Logger
  private readonly mutex = new Mutex()

  constructor(catalog: Catalog, events: Store['events'], log: Logger) {
    this.catalog = catalog
    this.events = events
    this.log = log
  }

  notice({ event, written }: Recorded): void {
    const plugin = counts(event) ? this.catalog.find(event.plugin)?.record : undefined
    for (const canary of plugin ? canariesOf(plugin) : []) {
      if (canary.version !== event.version) continue
      this.mutex
        .run(() => written.then(() => this.review(event.plugin, canary)))
        .catch((error: unknown) => {
          const fields = { plugin: event.plugin, error: messageOf(error) }
          this.log.error(fields, 'could not review a canary; its next kill tries again')
        })
    }
  }

  /** Settles when the kills noticed so far have been acted on. */
  settled(): Promise<void> {
    return this.mutex.idle()
  }

  private async review(plugin: string, canary: Canary): Promise<void> {
    if (await this.isFailing(plugin, canary)) await this.catalog.change(plugin, (now) => withdraw(now, canary))
  }

  private async isFailing(plugin: string, { version, since }: Canary): Promise<boolean> {
    let kills = 0
    let cursor: string | undefined
    do {
      const page = await this.events.list({ plugin, type: 'kill', limit: KILLS_PER_PAGE, cursor })
      for (const event of page.items) {
        if (event.at < since) return false
        if (event.version === version && counts(event) && ++kills === KILLS_TO_WITHDRAW) return true
      }
      cursor = page.next ?? undefined
    } while (cursor)
    return false
  }
}

function counts(event: BulkheadEvent): boolean {
  return event.type === 'kill' && event.reason !== 'operator' && event.runId === undefined
}

function canariesOf(plugin: RecordDraft): Canary[] {
  return Object.entries(plugin.canarySince ?? {}).flatMap(([alias, since]) => {
    const version = findAlias(plugin, alias)?.canary?.version
    return version ? [{ alias, version, since }] : []
  })
}

/** Changes nothing if an operator or another host got there first. */
function withdraw(plugin: RecordDraft, { alias, version: previous, since }: Canary): Change | undefined {
  const current = findAlias(plugin, alias)
  if (current?.canary?.version !== previous || plugin.canarySince?.[alias] !== since) return undefined
  const { version } = current
  const message = `Withdrew the canary ${previous} from ${alias} after ${KILLS_TO_WITHDRAW} kills`
  return {
    plugin: withAlias(plugin, alias, { version }),
    events: [{ type: 'rollback', plugin: plugin.name, version, alias, previous, message }],
  }
}
