// For the tests that type a page's commands as its reader does.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { onTestFinished } from 'vitest'
import { USER_ENV } from './walkthrough.js'

const END_OF_STEP = '--- end of step ---'

/** Returns a function that runs commands in one lasting shell, and resolves to their stdout and stderr together. */
export function openShell(cwd, env) {
  const shell = spawn('bash', ['-e'], { cwd, env: { ...USER_ENV, ...env }, stdio: ['pipe', 'pipe', 'inherit'] })
  const closed = once(shell, 'close')
  onTestFinished(async () => {
    shell.stdin.end()
    await closed
  })
  const lines = createInterface(shell.stdout)[Symbol.asyncIterator]()

  return async (command) => {
    shell.stdin.write(`{\n${command}} </dev/null 2>&1\nprintf '\\n%s\\n' '${END_OF_STEP}'\n`)
    let printed = ''
    for (let line = await lines.next(); line.value !== END_OF_STEP; line = await lines.next()) {
      if (line.done) throw new Error(`This step failed:\n${command}\nIt printed:\n${printed}`)
      printed += `${line.value}\n`
    }
    return printed
  }
}
