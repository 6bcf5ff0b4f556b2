import { defineConfig } from 'vitest/config'

// Tests that need more than Node: the package registry, or other programs.
export default defineConfig({
  test: {
    include: ['test/system/**/*.test.js'],
    fileParallelism: false,
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
})
