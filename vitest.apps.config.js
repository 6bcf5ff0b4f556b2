import { defineConfig } from 'vitest/config'
import { common, onTheBuild } from './test/config/common.js'

// Real frameworks from the package registry. Their builds take minutes.
export default defineConfig({
  test: { ...common, ...onTheBuild, include: ['test/apps/*.test.js'], testTimeout: 600_000, hookTimeout: 600_000 },
})
