import { defineConfig } from 'vitest/config'

// Tests that need more than Node: the package registry, or other programs.
export default defineConfig({
  test: {
    fileParallelism: false,
    testTimeout: 300_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 30_000 } },
    projects: [
      { extends: true, test: { name: 'system', include: ['test/system/**/*.test.js'] } },
      {
        extends: true,
        test: {
          name: 'store-on-postgres',
          include: ['test/store/*.test.js'],
          exclude: ['test/store/embedded.test.js'],
          globalSetup: 'test/store/postgres-setup.js',
        },
      },
    ],
  },
})
