import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { followGuide } from '../../guide.js'

test("the guide's commands print what the page shows", async () => {
  // The processes and the rate are those of the moment.
  const { project, steps } = await followGuide('docs/guides/let-your-customers-upload-plugins.md', (output) =>
    output.replace(/\b\d+\/(8|50)\b/g, 'N/$1'),
  )
  expect(steps.length).toBeGreaterThan(5)
  expect(JSON.parse(readFileSync(join(project, 'globex-token.json'), 'utf8'))).toMatchObject({ tenant: 'globex' })
})
