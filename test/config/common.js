// What vitest.config.js and vitest.system.config.js share.
import { availableParallelism } from 'node:os'
import { fileURLToPath } from 'node:url'
import { landlock, nativeLauncher, terminal, tracing, twoCores, userNamespaces } from './needs.js'
import { SkipReporter } from './skip-reporter.js'

export const DIST = fileURLToPath(new URL('../../dist/', import.meta.url))

/** A test file spends much of its time waiting, so there is one more of them at work than there are cores. */
export const WORKERS = Math.min(availableParallelism() + 1, 6)

export const common = {
  tags: [landlock, nativeLauncher, terminal, tracing, twoCores, userNamespaces],
  // Where kernel mode can work, a host that fell back to basic mode would hide a fault.
  provide: { sandbox: landlock.skip ? 'auto' : 'kernel' },
  expect: { poll: { timeout: 30_000 } },
  // Loading the host takes a second, so a worker keeps its modules from one file to the next.
  isolate: false,
}

export const onTheBuild = {
  globalSetup: ['test/config/build.js'],
  // Node loads dist/ itself, as it does for a user.
  server: { deps: { external: [new RegExp(`^${DIST.replace(/\W/g, '\\$&')}`)] } },
}

/** As a plugin, so that `--reporter` does not replace it. */
export const reportSkips = {
  name: 'report-skips',
  configureVitest({ vitest }) {
    const { reporters } = vitest.config
    // Each project loads its own copy of this plugin.
    if (!reporters.some((reporter) => reporter.constructor.name === SkipReporter.name))
      reporters.push(new SkipReporter())
  },
}
