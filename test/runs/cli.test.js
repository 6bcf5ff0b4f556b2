import { beforeAll, expect, test } from 'vitest'
import { useCli } from '../cli/harness.js'
import { startApplication } from '../helpers/application.js'
import { useSharedHost } from '../helpers/use-host.js'
import { finished, LATER, lineOf, SOURCE } from './harness.js'

const host = useSharedHost()
const cli = useCli(host)

beforeAll(() => host.deploy('jobs', SOURCE))

test('run --wait prints the result alone on stdout, and exits 1 with the line of a failure', async () => {
  expect(await cli.ok('run jobs add 1 2 --wait')).toMatchObject({
    stdout: '3',
    stderr: expect.stringMatching(/adding$/),
  })
  const { exitCode, stdout, stderr } = await cli.run(['run', 'jobs', 'fail', 'a\x1b[2J', '--wait', '--retries', '1'])
  const error = `PLUGIN_ERROR: Error: a\\u001b[2J (index.js:${lineOf('throws')})`
  expect([exitCode, stdout]).toEqual([1, ''])
  expect(stderr.split('\n').slice(0, 2)).toEqual([`Attempt 1 failed. ${error}`, `error: ${error}`])
})

test('a run is queued, listed, cancelled, retried and deleted', async () => {
  const { stdout: id } = await cli.ok(`run jobs add 2 3 --at ${LATER} --key k`)
  expect(await cli.json('runs --state queued,running')).toMatchObject([{ id, key: 'k', dueAt: LATER }])
  await cli.ok(`runs cancel ${id}`)
  expect((await cli.ok(`runs retry ${id} --wait`)).stdout).toBe('5')
  expect((await cli.ok(`runs ${id}`)).stdout).toMatch(/State +succeeded.*Result\n {2}5.*Attempt 1.*adding/s)
  await cli.ok(`runs rm ${id}`)
  await expect(host.client.run(id)).rejects.toMatchObject({ status: 404 })
})

test.each([
  ['run jobs@1 add', 'Leave the @ out'],
  ['runs jobs', 'give --plugin'],
  ['webhooks add http://127.0.0.1:9/', '--types'],
])('"%s" is a mistake', async (line, remedy) => {
  expect(await cli.run(line)).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(remedy) })
})

test('a webhook is added, shows its deliveries, and is deleted', async () => {
  const { url, calls } = await startApplication(() => ({}))
  const [, id, secret] = /Webhook +(\S+)\nSecret +(\S+)/.exec((await cli.ok(`webhooks add ${url} --types run`)).stdout)
  await finished(host, 'jobs', 'fail')
  await expect.poll(async () => (await host.client.webhook(id)).pending).toBe(0)
  expect(calls[0].verifies(secret)).toBe(true)
  expect((await cli.ok(`webhooks ${id}`)).stdout).toMatch(/run +delivered +1 .* 200$/)
  await cli.ok(`webhooks rm ${id}`)
  expect(await cli.json('webhooks')).toEqual([])
})

test('dev --fire runs a schedule at once, and again after a save', async () => {
  const source = (word) => `export const report = (name) => '${word} ' + name\nexport const other = () => 1`
  const schedules = ['other', 'report'].map((name) => ({ cron: '0 0 29 2 *', export: name, args: ['you'] }))
  cli.write({ 'draft/index.js': source('hello'), 'draft/bulkhead.json': JSON.stringify({ schedules }) })
  const dev = await cli.dev('draft --fire report')
  await dev.shows('Ran report: "hello you"')
  cli.write({ 'draft/index.js': source('goodbye') })
  await dev.shows('Ran report: "goodbye you"')
  expect(dev.output()).toMatch(/0 0 29 2 \* +UTC +other +\d{4}-02-29T/)
  expect(dev.output()).not.toContain('Ran other')
})
