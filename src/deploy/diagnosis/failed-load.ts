import { join, posix } from 'node:path'
import { type OwnSource, ownSources } from '../../bundles/entry/own-sources.js'
import { readHead } from '../../bundles/files.js'
import { locate } from '../../bundles/steps/locate.js'
import type { BulkheadError, PluginError } from '../../contract/errors.js'
import type { Warning } from '../../contract/status.js'
import type { Deployment } from '../../supervisor/index.js'

// All this is read on the host's own thread, so it is kept small.
const MAX_SOURCE_BYTES = 256 * 1024
const MAX_IMPORTS = 40
const MAX_FRAMES = 4
const MAX_TEXT_LENGTH = 32 * 1024
const FRAME = /^ +at (?:[^(\n]{0,200}\()?([^():\n]{1,500}):(\d+):\d+\)?$/gm

/** A bundle whose trial load has failed. */
export interface Attempt {
  deployment: Deployment
  folder: string
  /** Those of its build. */
  warnings: Warning[]
}

/** The evidence of a failed load. All of it but the attempt is the plugin's own word. */
export interface FailedLoad extends Attempt {
  error: PluginError | undefined
  /** The problem's detail, and the codes and messages of the error and its causes. */
  text: string
  /** What the plugin printed. */
  output: string
  /** The places in the bundle that the stack names, innermost first. */
  frames: (OwnSource & { line: number })[]
  sources: OwnSource[]
}

export function gatherEvidence(attempt: Attempt, { message, extras }: BulkheadError): FailedLoad {
  const { folder, deployment } = attempt
  const { error, logs = [] } = extras
  const texts = [message]
  for (let next = error; next; next = next.cause) texts.push(`${next.code ?? ''} ${next.message}`)
  const output = logs.map((line) => line.message).join('\n')
  const { main } = deployment.manifest
  return {
    ...attempt,
    error,
    text: texts.join('\n').slice(0, MAX_TEXT_LENGTH),
    output: output.slice(-MAX_TEXT_LENGTH),
    frames: framesOf(folder, error?.stack ?? ''),
    sources: main === undefined ? [] : ownSources(folder, main, MAX_SOURCE_BYTES, MAX_IMPORTS),
  }
}

/** A stack can be forged, so a name in it is never followed out of the bundle. */
function framesOf(folder: string, stack: string): FailedLoad['frames'] {
  return [...stack.matchAll(FRAME)].slice(0, MAX_FRAMES).flatMap(([, written = '', line]) => {
    const path = posix.normalize(written)
    const found = /^(\/|\.\.)|[\0\\]/.test(path) ? undefined : locate(folder, path)
    if (!found?.stats.isFile()) return []
    return [{ path, line: Number(line), text: readHead(join(folder, found.path), MAX_SOURCE_BYTES).toString() }]
  })
}
