import { expect, test, vi } from 'vitest'
import { reportFailure } from '../../src/cli/output/failure.js'
import { showWarnings } from '../../src/cli/output/warnings.js'
import { ApiError } from '../../src/client/transport.js'

function stderrOf(act) {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  try {
    act()
    return write.mock.calls.map(([text]) => text).join('')
  } finally {
    write.mockRestore()
  }
}

test('a warning keeps its lines, and cannot control the terminal or pass for other output', () => {
  const message = 'Add this:\n  export default app\x1b[2J\r\nDeployed x@1\rb\u202e'
  expect(stderrOf(() => showWarnings([{ code: 'SOME', message }]))).toBe(
    'warning: Add this:\n    export default app\\u001b[2J\n  Deployed x@1\\u000db\\u202e\n',
  )
})

test.each([
  ['no stack', undefined, ''],
  [
    'a stack that repeats it',
    'Error: No key.\nSet $& one.\n    at index.js:1',
    '  Error: No key.\n      at index.js:1\n',
  ],
])('a load error of several lines with %s is shown once, line by line', (_, stack, frames) => {
  const error = { name: 'Error', message: 'No key.\nSet $& one.', stack }
  const problem = { code: 'LOAD_FAILED', detail: `It did not load. Error: ${error.message}`, error }
  expect(stderrOf(() => reportFailure(new ApiError(problem)))).toBe(
    `error: It did not load. Error: No key.\n  Set $& one.\n${frames}`,
  )
})
