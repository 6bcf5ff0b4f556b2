import { type Context, createContext, Script } from 'node:vm'
import { codeOf } from '../contract/errors.js'

let runner: { script: Script; context: Context } | undefined

/**
 * Runs `work`, and ends it wherever it is after `limitMs`, even inside a regular expression. Gives undefined then.
 * `node:vm` is used only for its timer: `work` is the host's own code, and must leave nothing half done when it is ended.
 */
export function withinTime<T>(limitMs: number, work: () => T): T | undefined {
  runner ??= { script: new Script('run()'), context: createContext({}) }
  const { script, context } = runner
  let value: T | undefined
  context.run = (): void => {
    value = work()
  }
  try {
    script.runInContext(context, { timeout: limitMs })
  } catch (error) {
    if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error
  } finally {
    context.run = undefined
  }
  return value
}
