import { toBulkheadError } from '../errors.js'
import { buildBundle } from '../pipeline.js'
import { compileSnippet } from '../snippet.js'
import { extractStored } from '../unpack/stored.js'
import type { Outcome, Reply, Task } from './messages.js'

let reportedMs = 0

process.on('disconnect', () => process.exit())
process.on('message', async (task: Task) => process.send?.(withCpuTime(await perform(task))))

function withCpuTime(outcome: Outcome): Reply {
  const { user, system } = process.cpuUsage()
  const cpuMs = (user + system) / 1000 - reportedMs
  reportedMs += cpuMs
  return { ...outcome, cpuMs }
}

async function perform(task: Task): Promise<Outcome> {
  try {
    if (task.kind === 'build') return { ok: true, result: await buildBundle(task.job) }
    if (task.kind === 'snippet') return { ok: true, result: await compileSnippet(task.text) }
    await extractStored(task.archivePath, task.folder)
    return { ok: true, result: undefined }
  } catch (thrown) {
    const { code, message, extras } = toBulkheadError(thrown)
    return { ok: false, code, detail: message, extras }
  }
}
