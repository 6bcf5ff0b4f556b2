import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createReadStream, openAsBlob } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { fingerprintOf } from '../bundles/fingerprint.js'
import type { Client } from '../client/client.js'
import { ApiError } from '../client/transport.js'
import type { BulkheadEvent } from '../contract/events.js'
import type { VersionInfo } from '../contract/status.js'
import type { Trust } from '../contract/trust.js'
import { type ChangeOutcome, PathWatcher } from '../deploy/watch/path-watcher.js'
import { createHost, type Host, type HostOptions } from '../host/create-host.js'
import { Mutex } from '../util/mutex.js'
import { queueAllOutput, standardOutput } from '../util/output.js'
import { cutsSince } from './dev-cuts.js'
import { assertWatchable, DevEnv } from './dev-env.js'
import { DEV_LOGGER, DevHooks } from './hooks/dev-hooks.js'
import { reportFailure } from './output/failure.js'
import { stream } from './output/stream.js'
import { fields, note, paint, print, safe } from './output/terminal.js'
import { eventLine, excerpt, logLine } from './output/views.js'
import { showWarnings } from './output/warnings.js'
import { type Packing, withBundle } from './pack-project.js'
import { assertBundle, assertDataOutside, declared, envFilesOf, nameOf, type ProjectFlags } from './project.js'
import { collect } from './remote.js'
import { DevSchedules } from './runs/dev-schedules.js'

const WATCH_TIMING = { settleMs: 100, pollMs: 2000, pollMsPerEntry: 2 }

export interface DevFlags extends HostOptions, ProjectFlags {
  standIns?: string
  fire?: string | true
}

interface Project {
  dir: string
  name: string
  trust: Trust
  envFiles: string[]
  packHoisted: boolean | undefined
  standIns: string | undefined
  fire: DevFlags['fire']
}

/** Runs until `stopped` settles or stdout is closed. */
export async function runDev(dir: string, flags: DevFlags, stopped: Promise<void>): Promise<void> {
  assertBundle(dir)
  if (flags.data) assertDataOutside(dir, flags.data)
  const {
    name = nameOf(dir),
    trust = 'restricted',
    envFile,
    secretsFile,
    packHoisted,
    standIns,
    fire,
    ...options
  } = flags
  const envFiles = envFilesOf({ envFile, secretsFile })
  assertWatchable(envFiles, 'KEY=value lines')
  assertWatchable(standIns === undefined ? [] : [standIns], 'hooks and functions')
  const ending = new AbortController()
  void stopped.then(() => ending.abort())
  queueAllOutput()
  for (const fd of [1, 2] as const) standardOutput(fd).onClosed = (): void => ending.abort()
  process.on('SIGHUP', () => ending.abort())

  const data = flags.data || (await mkdtemp(join(tmpdir(), 'bulkhead-dev-')))
  try {
    const host = await createHost({ ...options, data, logger: DEV_LOGGER })
    let closingAt = ''
    await develop(host, { dir, name, trust, envFiles, packHoisted, standIns, fire }, ending.signal).finally(() => {
      closingAt = new Date().toISOString()
      return host.close()
    })
    for (const cut of await cutsSince(data, closingAt).catch(() => [])) print(eventLine(cut))
  } finally {
    if (!flags.data) await rm(data, { recursive: true, force: true })
  }
}

async function develop(host: Host, project: Project, signal: AbortSignal): Promise<void> {
  const { dir, name, envFiles, packHoisted } = project
  const { client } = host
  const { sandbox } = await client.host()
  const url = `${host.gatewayUrl}/p/${name}`
  print(fields({ Admin: host.adminUrl, 'Admin token': host.adminTokenFile, Watching: dir }))
  if (sandbox.mode === 'basic') note(safe(sandbox.note))

  const unlessEnding = (error: unknown): void => void (signal.aborted || reportFailure(error))
  stream({}, client.followEvents({ type: 'all', signal }), describeEvent).catch(unlessEnding)
  const env = new DevEnv(client, name, dir, envFiles)
  const hooks = new DevHooks(host, name, dir, project.standIns)
  const schedules = new DevSchedules(client, project.fire)
  let siblings: string[] = []
  const packing: Packing = {
    packHoisted,
    secretFiles: envFiles,
    warn: showWarnings,
    onSiblings(folders) {
      siblings = folders
    },
  }
  // The URL waits for the first upload, so that a request made as soon as it shows is served.
  let urlShown = false
  const showUrl = (): void => {
    if (!urlShown) print(`${fields({ ['Plugin'.padEnd('Admin token'.length)]: url })}\n`)
    urlShown = true
  }
  let logging = false
  let deployed: string | undefined
  const onSettled = async (): Promise<ChangeOutcome> => {
    try {
      await env.update()
      let changed = await hooks.update()
      await withBundle(dir, packing, async (file) => {
        const digest = await (file === dir ? digestOf(file) : fingerprintOf(createReadStream(file)))
        if (digest === deployed) return
        deployed = undefined
        const uploaded = await upload(client, project, file)
        showUrl()
        showWarnings(uploaded.warnings ?? [])
        deployed = digest
        changed = true
        print(`${paint('green', 'Serving')} ${safe(`${name}@${uploaded.version} at ${url}`)}`)
        await schedules.onDeployed(uploaded, signal)
      })
      if (changed) await hooks.showExamples()
    } catch (error) {
      showUrl()
      unlessEnding(error)
      const live = (await client.status(name).catch(() => undefined))?.aliases.live?.version
      note(
        live ? safe(`Still serving ${name}@${live}. Save to try again.`) : 'Nothing is served yet. Save to try again.',
      )
    }
    if (!logging && host.pluginNames().includes(name)) {
      logging = true
      stream({}, client.followLogs(name, { tail: 100, signal }), logLine).catch(unlessEnding)
    }
    return 'handled'
  }
  const mutex = new Mutex()
  const alsoWatch = (): string[] => [...env.files, ...hooks.files, ...siblings]
  const watcher = new PathWatcher(dir, { ...WATCH_TIMING, watchParent: true, alsoWatch, mutex, onSettled })
  void watcher.start()
  if (!signal.aborted) await once(signal, 'abort')
  watcher.close()
  await mutex.idle()
}

/** Changed content under a number that is taken becomes a `-dev.N` pre-release of the next patch. */
async function upload(client: Client, { dir, name, trust }: Project, file: string): Promise<VersionInfo> {
  const bundle = await openAsBlob(file)
  const options = { filename: basename(file), trust }
  try {
    return await client.upload(name, bundle, options)
  } catch (error) {
    const [, minor, patch] = /(\d+\.\d+)\.(\d+)/.exec(declared(dir, 'version') ?? '') ?? []
    if (!(error instanceof ApiError && error.code === 'CONFLICT') || minor === undefined) throw error
    const prefix = `${minor}.${Number(patch) + 1}-dev.`
    const versions = await collect((paging) => client.versions(name, paging))
    const taken = versions.map(
      ({ version }) => (version.startsWith(prefix) && Number(version.slice(prefix.length))) || 0,
    )
    return client.upload(name, bundle, { ...options, manifest: { version: `${prefix}${Math.max(0, ...taken) + 1}` } })
  }
}

async function digestOf(file: string): Promise<string> {
  const hash = createHash('sha256')
  await pipeline(createReadStream(file), hash)
  return hash.digest('hex')
}

function describeEvent(event: BulkheadEvent): string {
  return event.type === 'deploy' || event.type === 'change'
    ? ''
    : [eventLine(event), excerpt(event)].filter(Boolean).join('\n')
}
