import { defineConfig } from 'vitest/config'
import { common, onTheBuild, reportSkips } from './test/config/common.js'

const SERIAL = 'test/system/**/*.serial.test.js'
// Projects start in the order of their names, so these two, which take longest, go first.
const OWN_PROJECTS = ['dockerfile', 'install']
const fileOf = (name) => `test/system/${name}.test.js`

// Each of these files keeps several processes busy.
const sideBySide = { maxWorkers: 2, sequence: { groupOrder: 1 } }

// Tests that need more than Node: the package registry, or other programs.
export default defineConfig({
  plugins: [reportSkips],
  test: {
    ...common,
    ...onTheBuild,
    testTimeout: 300_000,
    hookTimeout: 300_000,
    projects: [
      ...OWN_PROJECTS.map((name) => ({ extends: true, test: { ...sideBySide, name, include: [fileOf(name)] } })),
      {
        extends: true,
        test: {
          ...sideBySide,
          name: 'system',
          include: ['test/system/**/*.test.js'],
          exclude: [SERIAL, ...OWN_PROJECTS.map(fileOf)],
        },
      },
      {
        extends: true,
        test: {
          ...sideBySide,
          name: 'store-on-postgres',
          include: ['test/store/**/*.test.js'],
          exclude: ['test/store/embedded.test.js', '**/*.unit.test.js'],
          globalSetup: ['test/store/postgres-setup.js'],
        },
      },
      { extends: true, test: { name: 'system-serial', include: [SERIAL], maxWorkers: 1, sequence: { groupOrder: 2 } } },
    ],
  },
})
