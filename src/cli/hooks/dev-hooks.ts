import { createHash } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import type { Host } from '../../host/create-host.js'
import { note, paint, print, safe, safeJson } from '../output/terminal.js'
import { showWarnings } from '../output/warnings.js'
import { readStandIns, STAND_INS_FILE, type StandIns } from './stand-ins.js'

const NONE: StandIns = { hooks: {}, functions: {} }

/** The log of the host under `bulkhead dev`. It shows why a stand-in failed, which the plugin is not told. */
export const DEV_LOGGER: Logger = {
  debug() {},
  info() {},
  warn() {},
  error(fields) {
    if ('function' in fields && 'error' in fields)
      note(safe(`The stand-in for ${fields.function} failed: ${fields.error}`))
  },
}

/** Keeps the hooks and host functions of the host under `bulkhead dev` in line with the file of stand-ins. */
export class DevHooks {
  /** The file to watch, which need not exist. */
  readonly files: string[]
  private readonly host: Host
  private readonly name: string
  private applied = NONE
  private stamp = ''
  private hinted = false

  constructor(host: Host, name: string, dir: string, given: string | undefined) {
    this.host = host
    this.name = name
    this.files = given === undefined ? (statSync(dir).isDirectory() ? [join(dir, STAND_INS_FILE)] : []) : [given]
  }

  /** Says whether anything changed. A file that cannot be used gets a warning, and the code is still deployed. */
  async update(): Promise<boolean> {
    const file = this.files.find((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
    const stamp = file === undefined ? '' : createHash('sha256').update(readFileSync(file)).digest('hex')
    if (stamp === this.stamp) return false
    this.stamp = stamp
    try {
      await this.apply(file === undefined ? NONE : await readStandIns(file, stamp))
      return true
    } catch (error) {
      showWarnings([{ code: 'STAND_INS_NOT_READ', message: `${file} was not applied. ${messageOf(error)}` }])
      return false
    }
  }

  /** Runs the examples of each hook, and prints what the plugin makes of them. */
  async showExamples(): Promise<void> {
    const { client, adminUrl, adminTokenFile = '' } = this.host
    const hooks = Object.entries(this.applied.hooks)
    for (const [hook, { examples = [] }] of hooks) {
      for (const example of examples) {
        const [item] = (await client.runHook(hook, example)).items
        if (item === undefined) continue
        const outcome = item.error
          ? paint('red', safe(`${item.error.code}: ${item.error.message}`))
          : safeJson(item.result)
        print(`${hook}(${safeJson(example)}) -> ${outcome}`)
      }
    }
    if (hooks[0] === undefined || this.hinted) return
    this.hinted = true
    print(
      safe(
        `Try another input: bulkhead hooks run ${hooks[0][0]} INPUT --url ${adminUrl} --data ${join(adminTokenFile, '..')}`,
      ),
    )
  }

  private async apply(next: StandIns): Promise<void> {
    const { client } = this.host
    await this.host.define(next)
    for (const hook of Object.keys(this.applied.hooks))
      if (!Object.hasOwn(next.hooks, hook)) await client.removeHook(hook)
    await client.put(this.name, { policy: { functions: Object.keys(next.functions) } })
    this.applied = next
  }
}
