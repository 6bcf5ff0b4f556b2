import { execFile } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { promisify } from 'node:util'
import { childFile } from '../node-command.js'
import { assemble } from './bpf.js'
import { FILE_RIGHTS, rulesetFor } from './landlock-rules.js'
import { DESCRIBE_FLAG, type LaunchOrder, MAX_OPEN_FILES, SEND_BUFFER_BYTES, type SystemFacts } from './order.js'
import { buildFilter } from './seccomp.js'
import type { Architecture } from './syscalls.js'

/** The build makes it from native-launcher.c where there is a C compiler. */
const FILE = childFile(`launcher-${process.platform}-${process.arch}`)
/** These stand in the filter for what only the launched process knows. native-launcher.c has the same values. */
const PID_PLACEHOLDER = 0x7f5a_0001
const PATH_PLACEHOLDER = 0x7f5a_0003_7f5a_0002n
const DESCRIBE_MS = 30_000
const DESCRIBE_AGAIN_MS = 10_000

/** Writes the arguments of the native launcher, from facts that the launcher in Node has found out once. */
export class NativeLauncher {
  private facts: SystemFacts
  private identity: string
  private describedAt = Number.NEGATIVE_INFINITY
  /** With and without `subprocess`. */
  private readonly filters = new Map<boolean, string>()

  /** Throws with the reason if there is none. */
  static async find(): Promise<NativeLauncher> {
    if (!existsSync(FILE)) throw new Error(`this build has none for ${process.arch}, and making one takes a C compiler`)
    return new NativeLauncher(await describeSystem())
  }

  constructor(facts: SystemFacts) {
    this.facts = facts
    this.identity = identityOf(facts)
  }

  /** Undefined if the launcher in Node has to do it this time. */
  command(order: LaunchOrder): { file: string; args: string[] } | undefined {
    // The rules around a writable folder take a listing of the bundle, which may be too long for the host and for argv.
    if (order.grants.some(({ except }) => except?.length) || !this.factsHold()) return undefined
    const { landlockAbi, emptyDataBytes, nodeGrants } = this.facts
    const { handled, rules, signalsScoped } = rulesetFor(landlockAbi, [...nodeGrants, ...order.grants])
    const limits = [emptyDataBytes + order.dataBytes, order.fileBytes, MAX_OPEN_FILES, SEND_BUFFER_BYTES]
    const args = [
      ...[order.parentPid ?? 0, ...limits, ...handled, FILE_RIGHTS].map(hex),
      this.filter(order.subprocess, signalsScoped),
      hex(rules.length),
      ...rules.flatMap(({ rights, path }) => [hex(rights), path]),
      process.execPath,
      ...order.args,
    ]
    return { file: FILE, args }
  }

  /** An upgrade of Node, or of a library, may have changed which files Node needs. They are then found out anew. */
  private factsHold(): boolean {
    if (identityOf(this.facts) === this.identity) return true
    if (performance.now() - this.describedAt >= DESCRIBE_AGAIN_MS) {
      this.describedAt = performance.now()
      describeSystem().then(
        (facts) => {
          this.facts = facts
          this.identity = identityOf(facts)
        },
        () => {},
      )
    }
    return false
  }

  private filter(subprocess: boolean, signalsScoped: boolean): string {
    const filter =
      this.filters.get(subprocess) ??
      assemble(
        buildFilter({
          architecture: process.arch as Architecture,
          pid: PID_PLACEHOLDER,
          uid: process.getuid?.() ?? -1,
          gid: process.getgid?.() ?? -1,
          subprocess,
          signalsScoped,
          execPathAt: PATH_PLACEHOLDER,
        }),
      ).toString('hex')
    this.filters.set(subprocess, filter)
    return filter
  }
}

async function describeSystem(): Promise<SystemFacts> {
  const args = [childFile('launcher.cjs'), DESCRIBE_FLAG]
  const { stdout } = await promisify(execFile)(process.execPath, args, { env: {}, timeout: DESCRIBE_MS })
  return JSON.parse(stdout)
}

function identityOf({ nodeGrants }: SystemFacts): string {
  return nodeGrants.map(({ path }) => statSync(path, { throwIfNoEntry: false })?.mtimeMs).join()
}

function hex(value: number): string {
  return value.toString(16)
}
