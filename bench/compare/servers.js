import { rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { execa } from 'execa'
import { freePort } from '../../test/helpers/free-port.js'
import { killAtExit, tempDir } from './cleanup.js'
import { treeCpuMs } from './cpu.js'
import { serve } from './host.js'

export const appFile = (name) => fileURLToPath(new URL(`apps/${name}`, import.meta.url))

/** One file, so that every contender runs the same code. */
export async function bundled(name) {
  const format = name.endsWith('.cjs') ? 'cjs' : 'esm'
  const result = await build({ entryPoints: [appFile(name)], bundle: true, write: false, platform: 'node', format })
  return result.outputFiles[0].text
}

/** Runs `measure` with the means to start servers, and stops them all afterwards. */
export async function withServers(measure) {
  const stops = []
  const pidsByOrigin = new Map()
  const folder = () => {
    const path = tempDir()
    stops.push(() => rmSync(path, { recursive: true, force: true }))
    return path
  }

  async function start(file, argsFor) {
    const port = await freePort()
    const server = killAtExit(
      execa(file, argsFor(port), { env: { PORT: String(port) }, detached: true, reject: false }),
    )
    stops.push(() => server.kill('SIGKILL') && server)
    const url = `http://127.0.0.1:${port}`
    pidsByOrigin.set(url, server.pid)
    for (let tries = 0; tries < 200; tries++) {
      if (await fetch(url).catch(() => undefined)) return url
      await setTimeout(50)
    }
    throw new Error(`${file} did not start`)
  }

  const servers = {
    folder,
    /** What the server at `url` has used so far, with all its processes. */
    cpuMsOf: (url) => treeCpuMs(pidsByOrigin.get(new URL(url).origin)),
    async bulkhead(build, data = folder()) {
      const host = await serve(build, data)
      stops.push(() => host.close())
      pidsByOrigin.set(new URL(host.url('app')).origin, host.pid)
      return host
    },
    /** A host of each build, by the build's name, with `source` deployed as `app`. */
    async withApp(builds, source) {
      const hosts = {}
      for (const build of builds) {
        hosts[build.name] = await servers.bulkhead(build)
        await hosts[build.name].deploy('app', source)
      }
      return hosts
    },
    node(name, source) {
      const file = source === undefined ? appFile(name) : join(folder(), name)
      if (source !== undefined) writeFileSync(file, source)
      return start(process.execPath, () => [file])
    },
    workerd(source, { withLoader = false } = {}) {
      const dir = folder()
      writeFileSync(join(dir, 'app.js'), source)
      return start(createRequire(import.meta.url)('workerd').default, (port) => {
        writeFileSync(join(dir, 'config.capnp'), workerdConfig(port, withLoader))
        return ['serve', join(dir, 'config.capnp'), ...(withLoader ? ['--experimental'] : [])]
      })
    },
  }
  try {
    return await measure(servers)
  } finally {
    for (const stop of stops.reverse()) await stop()
  }
}

/** Waits until each host's pool is full again. */
export async function settled(...hosts) {
  for (const host of hosts) {
    while ((await host.api('GET', '/v1/host')).body.processes.blank < 2) await setTimeout(50)
  }
}

function workerdConfig(port, withLoader) {
  const bindings = withLoader ? '(name = "LOADER", workerLoader = ())' : ''
  return `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [(name = "app", worker = (modules = [(name = "app", esModule = embed "app.js")], bindings = [${bindings}], compatibilityDate = "2025-06-01"))],
  sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "app")],
);`
}
