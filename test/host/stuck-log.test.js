// `bulkhead serve` and `bulkhead dev` with an output that fails, or that nobody reads.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, constants, existsSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { Socket } from 'node:net'
import { join } from 'node:path'
import { beforeEach, expect, onTestFinished, test } from 'vitest'
import { freePort } from '../helpers/free-port.js'
import { BIN, connect, TOKEN, tempDir } from '../helpers/host.js'

const PLUGIN = `export default (request) => {
  if (request.url.endsWith('/spin')) for (const end = Date.now() + 20_000; Date.now() < end; );
  return new Response('fine')
}`
const LIMITS = { limits: { blockMs: 300 } }
/** On SIGUSR2 the host prints 3 MB and a warning. A plugin would need minutes to cause as much. */
const FLOOD = `process.on('SIGUSR2', () => {
  for (let line = 0; line < 3000; line++) process.stdout.write(JSON.stringify({ msg: 'x'.repeat(1000) }) + '\\n')
  process.emitWarning('flooded')
})`
const CTRL_S = '\x13'
const CTRL_Q = '\x11'

const onLinux = test.runIf(process.platform === 'linux')

let folder
beforeEach(() => {
  folder = tempDir()
  return () => rmSync(folder, { recursive: true, force: true })
})

/** `launch` gets the command's words and the options for `spawn`. */
async function start(args, launch) {
  // The ports have to be chosen here, since the line that names them may never be written.
  const [port, adminPort] = [await freePort(), await freePort()]
  const [preload, pidFile] = ['preload.cjs', 'pid'].map((name) => join(folder, name))
  // The host's threads load it too, and must not write the file again.
  const tellPid = `require('node:fs').writeFileSync(${JSON.stringify(pidFile)}, String(process.pid), { flag: 'wx' })`
  writeFileSync(preload, `${FLOOD}\ntry { ${tellPid} } catch {}`)
  const flags = ['--port', port, '--admin-port', adminPort, '--data', join(folder, 'data')].map(String)
  const env = { ...process.env, BULKHEAD_ADMIN_TOKEN: TOKEN, BULKHEAD_POOL: '0', SHELL: '/bin/sh' }
  const child = launch([process.execPath, '--require', preload, BIN, ...args, ...flags], { env })
  const exited = once(child, 'exit')
  await expect.poll(() => existsSync(pidFile) && readFileSync(pidFile, 'utf8')).toBeTruthy()
  const pid = Number(readFileSync(pidFile, 'utf8'))
  onTestFinished(async () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(pid, 'SIGKILL')
    await exited
  })
  const host = connect({ gatewayUrl: `http://127.0.0.1:${port}`, adminUrl: `http://127.0.0.1:${adminPort}` })
  await expect.poll(async () => (await host.api('GET', '/v1/host', undefined, '')).status).toBe(401)
  return {
    ...host,
    child,
    pid,
    dropped: async () =>
      Number(/^bulkhead_log_lines_dropped_total (\d+)/m.exec((await host.api('GET', '/metrics')).body)[1]),
    stop: () => process.kill(pid, 'SIGTERM') && exited,
  }
}

const writingTo =
  (stdout, stderr = stdout) =>
  ([command, ...args], options) =>
    spawn(command, args, { ...options, stdio: ['ignore', stdout, stderr] })

function open(path, flags) {
  const fd = openSync(path, flags)
  onTestFinished(() => closeSync(fd))
  return fd
}

async function expectKillAndService(host) {
  expect((await host.invoke('app/spin')).status).toBe(504)
  expect((await host.invoke('app')).body).toBe('fine')
}

async function serve(launch, level = 'warn') {
  const host = await start(['serve', '--log-level', level], launch)
  await host.deploy('app', PLUGIN, LIMITS)
  return host
}

onLinux.each([
  ['a full disk', () => writingTo(open('/dev/full', 'w'))],
  [
    'a closed pipe',
    () => (words, options) => {
      const child = writingTo('pipe')(words, options)
      for (const stream of [child.stdout, child.stderr]) stream.destroy()
      return child
    },
  ],
])('with stdout and stderr on %s, a kill gets its 504 and the lines are counted', async (_, launcher) => {
  const host = await serve(launcher())
  await expectKillAndService(host)
  const before = await host.dropped()
  await expectKillAndService(host)
  await expect.poll(host.dropped).toBeGreaterThan(before)
  expect(await host.stop()).toEqual([0, null])
})

onLinux('a log at its size limit goes on when there is room, and says what is missing', async () => {
  const [file, limit] = [join(folder, 'log'), 64 * 1024 * 1024]
  const host = await serve(writingTo(open(file, 'a'), 'ignore'))
  // The file is sparse, and has room for the first ten bytes of a line.
  execFileSync('truncate', ['--size', String(limit - 10), file])
  execFileSync('prlimit', ['--pid', String(host.pid), `--fsize=${limit}:`])
  await expectKillAndService(host)
  await expectKillAndService(host)
  await expect.poll(host.dropped).toBe(2)
  execFileSync('prlimit', ['--pid', String(host.pid), '--fsize=unlimited:'])
  await expectKillAndService(host)
  expect(await host.stop()).toEqual([0, null])
  const [torn, ...lines] = readFileSync(file)
    .toString('utf8', limit - 10)
    .trimEnd()
    .split('\n')
  expect(torn).toBe('{"level":4')
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([{ dropped: 2 }, { msg: 'kill' }])
})

onLinux('a pipe that nobody reads holds 1 MB, and the rest is counted when reading resumes', async () => {
  const fifo = join(folder, 'fifo')
  execFileSync('mkfifo', [fifo])
  const readEnd = openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK)
  const host = await serve(writingTo(open(fifo, 'w'), 'ignore'), 'error')
  process.kill(host.pid, 'SIGUSR2')
  await expectKillAndService(host)
  const dropped = await host.dropped()
  expect(dropped).toBeGreaterThan(1800)
  let text = ''
  const reader = new Socket({ fd: readEnd, writable: false }).on('data', (chunk) => (text += chunk))
  onTestFinished(() => reader.destroy())
  await expect.poll(() => text.slice(-200)).toMatch(/"dropped".*\n$/)
  const lines = text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect([lines.pop().dropped, lines.length]).toEqual([dropped, 3000 - dropped])
})

onLinux('a host stops although nobody reads its log', async () => {
  const host = await serve(writingTo('pipe'))
  process.kill(host.pid, 'SIGUSR2')
  await expectKillAndService(host)
  expect(await host.stop()).toEqual([0, null])
})

onLinux.each([
  ['serve', /WARN.*kill/],
  ['dev', /kill:blocked/],
])('%s goes on, and stops, behind a terminal that Ctrl-S has stopped', async (command, killLine) => {
  const onTerminal = (words, options) => spawn('script', ['-qec', `exec '${words.join("' '")}'`, '/dev/null'], options)
  const project = tempDir()
  onTestFinished(() => rmSync(project, { recursive: true }))
  writeFileSync(join(project, 'index.js'), PLUGIN)
  writeFileSync(join(project, 'bulkhead.json'), JSON.stringify({ name: 'app', ...LIMITS }))
  const host = await (command === 'dev' ? start(['dev', project], onTerminal) : serve(onTerminal))
  let screen = ''
  host.child.stdout.on('data', (chunk) => (screen += chunk))
  await expect.poll(async () => (await host.invoke('app')).body).toBe('fine')

  host.child.stdin.write(CTRL_S)
  await expectKillAndService(host)
  expect(screen).not.toMatch(killLine)
  host.child.stdin.write(CTRL_Q)
  await expect.poll(() => screen).toMatch(killLine)

  host.child.stdin.write(CTRL_S)
  process.kill(host.pid, 'SIGUSR2')
  await expectKillAndService(host)
  expect(await host.stop()).toEqual([0, null])
})
