import { parentPort } from 'node:worker_threads'
import { codeOf, messageOf } from '../../contract/errors.js'
import { lockDataDir } from './lock.js'
import type { Reply, Request, Result } from './messages.js'
import { SqliteFile } from './sqlite-file.js'

let unlock: (() => void) | undefined
let file: SqliteFile | undefined

parentPort?.on('message', (request: Request) => {
  parentPort?.postMessage(answer(request))
  if (request.kind === 'close') parentPort?.close()
})

function answer(request: Request): Reply {
  try {
    return perform(request) ?? { rows: [] }
  } catch (error) {
    const code = codeOf(error)
    return { error: code ? `${messageOf(error)} (${code})` : messageOf(error) }
  }
}

function perform(request: Request): Result | undefined {
  if (request.kind === 'open') {
    if (request.paths.lockFile) unlock = lockDataDir(request.paths.lockFile)
    file = new SqliteFile(request.paths.databaseFile)
  } else if (request.kind === 'close') {
    file?.close()
    unlock?.()
  } else if (!file) throw new Error('the database is not open')
  else if (request.kind === 'query') return file.query(request.sql, request.parameters)
  else if (request.kind === 'begin') file.begin(request.readOnly)
  else file[request.kind]()
  return undefined
}
