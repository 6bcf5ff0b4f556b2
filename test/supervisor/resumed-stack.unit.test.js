import { realpathSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { StackMapper } from '../../src/supervisor/report/stack-mapper.js'
import { tempDir } from '../helpers/temp.js'

const app = realpathSync(tempDir())
afterAll(() => rmSync(app, { recursive: true }))
writeFileSync(
  join(app, 'index.js'),
  `const o = { async fetch(request, env) { if (request) {
  for (;;) await null
} } }
const f = async (request, env) => {
  for (;;) await null
}`,
)
const frame = (name, place) => `    at ${name} (file://${app}/index.js:${place})`

// The first places are those that `node --trace-sigint` prints for these two functions.
test.each([
  ['the start of a method', ['fetch', '1:24'], ['Object.fetch', '2:12'], true],
  ['the start of an arrow function', ['f', '4:11'], ['f', '5:12'], true],
  ['a loop', ['f', '5:3'], ['f', '5:12'], false],
  ['the start of another function', ['f', '4:11'], ['Object.fetch', '2:12'], false],
  ['a place that the file does not have', ['f', '99:0'], ['f', '5:12'], false],
])('an interrupt at %s', async (_title, printed, sampled, resumes) => {
  const mapper = new StackMapper(app, (text) => text)
  expect(await mapper.stopsAtResume(frame(...printed), frame(...sampled))).toBe(resumes)
})
