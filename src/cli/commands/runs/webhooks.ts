import { type Command, Option } from 'commander'
import { EVENT_TYPE_CHOICES } from '../../../contract/events.js'
import type { WebhookInfo, WebhookRequest } from '../../../contract/runs/webhook.js'
import { someOf, tenantFlag } from '../../input/values.js'
import { fields, note, safe, show } from '../../output/terminal.js'
import { collect, examples, type Flags, remote } from '../../remote.js'
import { webhookDetail, webhookTable } from '../../runs/views.js'

export function addWebhooks(program: Command): void {
  const webhooks = program.command('webhooks').alias('webhook').description('have events sent to a URL')
  examples(webhooks, ['bulkhead webhooks add https://example.com/events --types kill,run', 'bulkhead webhooks ID'])
  const command = (verb: string, description: string): Command =>
    webhooks.command(verb).description(description).argument('<id>', "the webhook's id")

  remote(
    webhooks
      .command('ls', { isDefault: true })
      .alias('list')
      .description('list webhooks, or show one (the default)')
      .argument('[id]', "the webhook's id")
      .addOption(tenantFlag('only those of this tenant')),
    ['bulkhead webhooks'],
    async (client, flags, id?: string) =>
      id === undefined
        ? show(flags, await collect((paging) => client.webhooks({ ...paging, tenant: flags.tenant })), webhookTable)
        : show(flags, await client.webhook(id), webhookDetail),
  )
  remote(
    webhooks
      .command('add')
      .alias('create')
      .description('create a webhook, and print its id and its secret')
      .argument('<receiver>', 'the URL to which events are POSTed')
      .addOption(
        new Option('--types <types>', 'the types of event, with commas between them')
          .choices(EVENT_TYPE_CHOICES)
          .argParser(someOf(EVENT_TYPE_CHOICES))
          .makeOptionMandatory(),
      )
      .addOption(tenantFlag("only this tenant's events")),
    ['bulkhead webhooks add https://example.com/events --types kill,run,health'],
    async (client, flags: Flags & Pick<WebhookRequest, 'types'>, url: string) =>
      showSecret(flags, await client.createWebhook({ url, types: flags.types, tenant: flags.tenant })),
  )
  remote(
    command('show', 'show a webhook and its last deliveries').alias('get'),
    ['bulkhead webhooks show ID'],
    async (client, flags, id: string) => show(flags, await client.webhook(id), webhookDetail),
  )
  remote(
    command('rotate', 'give a webhook a new secret; the old one signs too for a day'),
    ['bulkhead webhooks rotate ID'],
    async (client, flags, id: string) => showSecret(flags, await client.rotateWebhook(id)),
  )
  remote(
    command('rm', 'delete a webhook, with its pending deliveries').aliases(['delete', 'remove']),
    ['bulkhead webhooks rm ID'],
    async (client, flags, id: string) => {
      await client.removeWebhook(id)
      show(flags, { removed: id }, () => safe(`Deleted the webhook ${id}`))
    },
  )
}

function showSecret(flags: Flags, webhook: WebhookInfo): void {
  show(flags, webhook, ({ id, secret }) => fields({ Webhook: id, Secret: secret }))
  if (!flags.json) note('Copy the secret now. It is shown this once.')
}
