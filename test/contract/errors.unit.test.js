import { expect, test } from 'vitest'
import { BulkheadError } from '../../src/contract/errors.js'

const fromPlugin = {
  error: { name: 'TypeError', message: 'private words' },
  file: 'index.js',
  line: 3,
  logs: [{ level: 'info', message: 'private line' }],
}
const error = new BulkheadError('PLUGIN_OUT_OF_MEMORY', 'Over the limit', { eventId: 'e1', ...fromPlugin })
const publicProblem = {
  type: 'urn:bulkhead:error:plugin-out-of-memory',
  title: 'Plugin out of memory',
  status: 502,
  code: 'PLUGIN_OUT_OF_MEMORY',
  detail: 'Over the limit',
  eventId: 'e1',
}

test('the public problem holds nothing that came from the plugin', () => {
  expect(error.toPublicProblem()).toEqual(publicProblem)
})

test('the full problem adds the error, its place and the logs', () => {
  expect(error.toProblem()).toEqual({ ...publicProblem, ...fromPlugin })
})
