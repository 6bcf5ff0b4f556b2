import { toBulkheadError } from '../errors.js'
import { buildBundle } from '../pipeline.js'
import { compileSnippet } from '../snippet.js'
import { extractStored } from '../unpack/stored.js'
import type { Reply, Task } from './messages.js'

process.on('disconnect', () => process.exit())
process.on('message', async (task: Task) => process.send?.(await perform(task)))

async function perform(task: Task): Promise<Reply> {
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
