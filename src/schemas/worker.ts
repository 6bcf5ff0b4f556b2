// The thread that checks the values which took too long on the host's own.
import { parentPort } from 'node:worker_threads'
import { type Check, compileSchema } from './compile.js'
import { withinTime } from './time-limit.js'
import type { Verdict } from './timed-checks.js'

const MAX_COMPILED = 64

export interface CheckJob {
  schema: string
  json: string
  subject: string
  limitMs: number
}

const compiled = new Map<string, Check>()

parentPort?.on('message', ({ schema, json, subject, limitMs }: CheckJob) => {
  if (compiled.size >= MAX_COMPILED) compiled.clear()
  const check = compiled.get(schema) ?? compileSchema(JSON.parse(schema))
  compiled.set(schema, check)
  const value: unknown = JSON.parse(json)
  const reply: Verdict = withinTime(limitMs, () => ({ fault: check(value, subject) }))
  parentPort?.postMessage(reply)
})
