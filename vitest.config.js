import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import { common, DIST, onTheBuild, reportSkips, WORKERS } from './test/config/common.js'

// These tests reach no registry, and with this variable Node 20 spends 0.2 s on certificates in every process.
delete process.env.NODE_EXTRA_CA_CERTS
// From Node 22 on, the hosts and commands that the tests start then compile their modules only once.
process.env.NODE_COMPILE_CACHE ??= fileURLToPath(new URL('node_modules/.cache/node', import.meta.url))

const UNIT = 'test/**/*.unit.test.js'
const SERIAL = 'test/**/*.serial.test.js'
const SYSTEM = 'test/{system,apps}/**'

const refuseTheBuild = {
  name: 'refuse-the-build',
  load(id) {
    if (id.startsWith(DIST)) throw new Error(`A unit test runs on src/, but this one imports ${id}`)
  },
}

const sideBySide = { ...onTheBuild, maxWorkers: WORKERS, sequence: { groupOrder: 2 } }

// A file's name decides its project. Projects run in the order of their groups.
export default defineConfig({
  plugins: [reportSkips],
  test: {
    ...common,
    // Every upload waits for a builder, which gets only what the other files leave of the cores.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      // No process and no database.
      {
        extends: true,
        plugins: [refuseTheBuild],
        test: { name: 'unit', include: [UNIT], maxWorkers: WORKERS - 1, sequence: { groupOrder: 1 } },
      },
      {
        extends: true,
        test: { ...sideBySide, name: 'integration', include: ['test/**/*.test.js'], exclude: [UNIT, SERIAL, SYSTEM] },
      },
      // The gateway's tests once more, through Node's own parser.
      {
        extends: true,
        test: {
          ...sideBySide,
          name: 'no-fast-lane',
          include: ['test/gateway/**/*.test.js'],
          exclude: [UNIT, SERIAL, 'test/gateway/no-fast-lane.test.js'],
          provide: { fastLane: false },
        },
      },
      // Their outcome depends on a process getting a core within a wall-clock limit, so nothing runs beside them.
      {
        extends: true,
        test: {
          ...onTheBuild,
          name: 'serial',
          include: [SERIAL],
          exclude: [SYSTEM],
          maxWorkers: 1,
          sequence: { groupOrder: 3 },
        },
      },
    ],
  },
})
