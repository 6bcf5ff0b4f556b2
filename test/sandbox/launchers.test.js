// @module-tag landlock
// @module-tag native-launcher
import {
  chmodSync,
  closeSync,
  cpSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { kernelCommand } from '../../dist/sandbox/kernel/command.js'
import { NativeLauncher } from '../../dist/sandbox/kernel/native-launcher.js'
import { Home } from '../../dist/sandbox/process/home.js'
import { startHost, tempDir } from '../helpers/host.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const BINARY = `dist/child/launcher-linux-${process.arch}`
const PROFILE = { memoryMb: 32, scratchMb: 1, subprocess: false, addons: false }
const root = tempDir()
let homes = 0
afterAll(() => rmSync(root, { recursive: true, force: true }))

test('both launchers leave a process with the same limits, privileges, descriptors and variables', async () => {
  const [native, node] = [await describeProcess('auto', 'native'), await describeProcess('node', 'node')]
  expect({ ...native, dataMb: 0 }).toEqual({ ...node, dataMb: 0 })
  expect(native).toMatchObject({ leadsGroup: true, status: expect.arrayContaining(['NoNewPrivs:\t1', 'Seccomp:\t2']) })
  // Each adds what one empty Node was seen to map.
  expect(Math.abs(native.dataMb - node.dataMb)).toBeLessThan(4)
})

describe.each(['native', 'node'])('the %s launcher', (kind) => {
  const launch = async (parentPid, options) =>
    run(parentPid, kind === 'native' ? await NativeLauncher.find() : undefined, options)

  test('runs the script when every step succeeds', async () => {
    expect(await launch(process.pid)).toMatchObject({ exitCode: 0, stderr: '', ran: true, native: kind === 'native' })
  })

  test('runs nothing when its host is gone', async () => {
    expect(await launch(process.ppid)).toMatchObject({
      exitCode: 1,
      stderr: 'Confinement failed: the host is gone',
      ran: false,
    })
  })

  test('runs nothing when the kernel refuses a step', async () => {
    // The leader of a session may not make a process group.
    expect(await launch(process.pid, { detached: true })).toMatchObject({
      exitCode: 1,
      stderr: 'Confinement failed: setpgid failed with EPERM',
      ran: false,
    })
  })

  test('passes on no descriptor but the first five', async () => {
    const canary = join(root, `canary-${kind}`)
    writeFileSync(canary, '')
    const fd = openSync(canary, 'r')
    onTestFinished(() => closeSync(fd))
    // Node itself closes those of the first 16, and any that follow them without a gap.
    const { stdout } = await launch(process.pid, {
      stdio: ['ignore', 'pipe', 'pipe', 'pipe', fd, fd, ...Array(34).fill('ignore'), fd],
    })
    expect(JSON.parse(stdout).filter((file) => file === statSync(canary).ino)).toHaveLength(1)
  })
})

test('after an upgrade of a library, the launcher in Node is used until the facts are found out anew', async () => {
  const library = join(root, 'libcanary.so')
  writeFileSync(library, '')
  const { facts } = await NativeLauncher.find()
  const launcher = new NativeLauncher({ ...facts, nodeGrants: [...facts.nodeGrants, { path: library, access: 'run' }] })
  expect(await run(process.pid, launcher)).toMatchObject({ ran: true, native: true })
  utimesSync(library, 1, 1)
  expect(await run(process.pid, launcher)).toMatchObject({ ran: true, native: false })
  await expect.poll(() => run(process.pid, launcher)).toMatchObject({ ran: true, native: true })
})

test.each([
  ['is missing', (file) => rmSync(file), 'takes a C compiler'],
  ['may not be run', (file) => chmodSync(file, 0o644), 'Permission denied'],
  [
    'confines nothing',
    (file) => writeFileSync(file, '#!/bin/sh\nshift 10\nshift $((1 + 2 * 0x$1))\nexec "$@"\n'),
    'no protection for: files',
  ],
])('where the native launcher %s, kernel mode works without it and says why', async (name, spoil, cause) => {
  const copy = join(root, name.replaceAll(' ', '-'))
  cpSync(join(ROOT, 'dist'), join(copy, 'dist'), { recursive: true, filter: (path) => !path.endsWith('vendor') })
  cpSync(join(ROOT, 'package.json'), join(copy, 'package.json'))
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))
  spoil(join(copy, BINARY))
  const { stdout } = await execa(process.execPath, [join(copy, 'dist/bin.js'), 'doctor', '--json'])
  const { mode, launcher, layers, note } = JSON.parse(stdout)
  expect({ mode, launcher, active: layers.filter(({ active }) => active).length }).toEqual({
    mode: 'kernel',
    launcher: 'node',
    active: 8,
  })
  expect(note).toContain(cause)
})

test('the build goes on without a compiler', async () => {
  const script = `import { buildNativeLauncher } from '${join(ROOT, 'scripts/build-native-launcher.js')}'
    buildNativeLauncher('${join(ROOT, 'src/sandbox/kernel/native-launcher.c')}', '${root}')`
  const { stderr } = await execa(process.execPath, ['--input-type=module', '-e', script], {
    env: { CC: 'no-such-compiler' },
  })
  expect(stderr).toContain('because there is no no-such-compiler')
  expect(readdirSync(root).filter((name) => name.startsWith('launcher'))).toEqual([])
})

async function describeProcess(wanted, expected) {
  const host = await startHost({ pool: 0, sandbox: 'kernel', launcher: wanted })
  onTestFinished(() => host.close())
  expect((await host.api('GET', '/v1/host')).body.sandbox.launcher).toBe(expected)
  await host.deploy('plain', 'export default () => Response.json(process.pid)', { env: { LANG: 'de_DE' } })
  const pid = (await host.invoke('plain')).body
  const read = (name) => readFileSync(`/proc/${pid}/${name}`, 'utf8')
  const limits = read('limits').split('\n')
  const isData = (line) => line.startsWith('Max data size')
  return {
    limits: limits.filter((line) => !isData(line)),
    dataMb: Number(/\d+/.exec(limits.find(isData))) / 2 ** 20,
    status: read('status').match(/^(Cap\w+|NoNewPrivs|Seccomp\w*|Umask|Sig(Blk|Ign)):.*/gm),
    leadsGroup: read('stat').includes(` ${process.pid} ${pid} `),
    descriptors: readdirSync(`/proc/${pid}/fd`)
      .map((fd) =>
        readlinkSync(`/proc/${pid}/fd/${fd}`)
          .replace(/.*\/marker/, 'marker')
          .replace(/\d+/g, ''),
      )
      .sort(),
    variables: read('environ')
      .replace(/=[^\0]*\/[^\0]*/g, '')
      .split('\0')
      .sort(),
  }
}

/** The script prints the inode of some of its descriptors. */
async function run(parentPid, launcher, options) {
  const home = new Home(join(root, `home-${++homes}`))
  onTestFinished(() => home.remove())
  const [script, trace] = [join(home.appDir, 'script.cjs'), join(home.scratchDir, 'ran')]
  writeFileSync(
    script,
    `const fs = require('node:fs')
    fs.writeFileSync(process.argv[2], '')
    const inodeOf = (fd) => { try { return fs.fstatSync(fd).ino } catch { return null } }
    console.log(JSON.stringify([3, 4, 5, 40].map(inodeOf)))`,
  )
  const { file, args, env } = kernelCommand(PROFILE, home, { files: [script], args: [trace] }, parentPid, launcher)
  const stdio = ['ignore', 'pipe', 'pipe', 'pipe', 'pipe']
  const { exitCode, stdout, stderr } = await execa(file, args, {
    cwd: home.appDir,
    env,
    extendEnv: false,
    stdio,
    reject: false,
    ...options,
  })
  return { exitCode, stdout, stderr, ran: existsSync(trace), native: file !== process.execPath }
}
