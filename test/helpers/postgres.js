import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { freePort } from './free-port.js'
import { tempDir } from './host.js'

const INSTALLED = '/usr/lib/postgresql'

/** A throwaway PostgreSQL on a free loopback port. `stop` and `start` keep its data and port; `close` removes it. */
export async function startPostgres() {
  const bin = binFolder()
  const data = tempDir()
  const user = unprivilegedUser()
  if (user) chownSync(data, user.uid, user.gid)
  const options = { ...user, cwd: data, env: { LC_ALL: 'C' } }
  execFileSync(join(bin, 'initdb'), ['-D', data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'], options)
  const port = await freePort()
  let server

  async function start() {
    const args = ['-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F']
    const child = spawn(join(bin, 'postgres'), args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] })
    server = { child, exited: once(child, 'exit') }
    let log = ''
    await new Promise((resolve, reject) => {
      child.stderr.on('data', (chunk) => {
        log = log.slice(-4000) + chunk
        if (log.includes('ready to accept connections')) resolve()
      })
      server.exited.then(() => reject(new Error(`PostgreSQL did not start: ${log}`)), reject)
    })
  }

  /** SIGQUIT is a crash: the next start recovers from the write-ahead log. */
  async function stop(signal = 'SIGINT') {
    server.child.kill(signal)
    await server.exited
  }

  await start()
  return {
    port,
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    start,
    stop,
    restart: () => stop().then(start),
    close: () => stop().then(() => rmSync(data, { recursive: true, force: true })),
  }
}

function binFolder() {
  const versions = existsSync(INSTALLED) ? readdirSync(INSTALLED).sort((a, b) => b - a) : []
  const bin = versions.map((name) => join(INSTALLED, name, 'bin')).find((dir) => existsSync(join(dir, 'initdb')))
  if (!bin) throw new Error(`No PostgreSQL server under ${INSTALLED}. Install the postgresql package.`)
  return bin
}

/** PostgreSQL refuses to run as root. */
function unprivilegedUser() {
  if (process.getuid() !== 0) return undefined
  const users = readFileSync('/etc/passwd', 'utf8').split('\n')
  const named = (name) => users.find((line) => line.startsWith(`${name}:`))
  const [, , uid, gid] = (named('postgres') ?? named('nobody')).split(':')
  return { uid: Number(uid), gid: Number(gid) }
}
