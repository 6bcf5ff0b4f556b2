import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const SCRIPT = fileURLToPath(new URL('../../scripts/ensure-built.js', import.meta.url))

/** Builds dist/ if it is stale, however vitest was started. */
export default function setup(project) {
  const build = () => void execFileSync(process.execPath, [SCRIPT], { stdio: 'inherit' })
  build()
  project.onTestsRerun(build)
}
