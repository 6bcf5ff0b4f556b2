import { expect, test } from 'vitest'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()

const RUNS_A_PROGRAM = "require('node:child_process').execFileSync('true'); exports.a = () => 1"
const serves = (text, port) => `require('node:http').createServer((req, res) => res.end('${text}')).listen(${port})\n`

test.for([
  ['tcp', "require('node:net').createServer(() => {}).listen(0, '127.0.0.1')", 'A plugin cannot open a port'],
  ['h2c', "require('node:http2').createServer(() => {}).listen(0, '127.0.0.1')", 'A plugin cannot open a port'],
  ['cluster', "const cluster = require('node:cluster'); if (cluster.isPrimary) cluster.fork()", 'set "instances"'],
  ['program', RUNS_A_PROGRAM, '"subprocess": true'],
])('a load that the sandbox stops gets a remedy: %s', { tags: ['landlock'] }, async ([name, source, remedy]) => {
  expect((await host.upload(name, source)).body).toMatchObject({
    code: 'LOAD_FAILED',
    detail: expect.stringContaining(remedy),
  })
})

test('the remedy for a program works', async () => {
  const granted = await host.upload('granted', RUNS_A_PROGRAM, { permissions: { subprocess: true } }, '?trust=full')
  expect(granted.status).toBe(201)
})

test('a second server is named, since only the first gets requests', async () => {
  const { warnings } = await host.deploy('two', serves('metrics', 9090) + serves('app', 3000))
  expect(warnings).toEqual([
    { code: 'SECOND_SERVER', message: expect.stringMatching(/first, on port 9090.*port 3000/) },
  ])
  expect((await host.invoke('two')).body).toBe('metrics')
  expect((await host.deploy('one', serves('app', 3000))).warnings).toEqual([])
})
