import { expect, test } from 'vitest'
import { followGuide } from '../guide.js'

test("the guide's commands print what the page shows", async () => {
  const { steps } = await followGuide('docs/guides/run-jobs-in-the-background.md', (output) =>
    output.replace(/Ran for \d+/g, 'Ran for N').replace(/whsec_\S+/, 'SECRET'),
  )
  expect(steps).toHaveLength(4)
})
