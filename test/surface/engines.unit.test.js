import { readFileSync } from 'node:fs'
import semver from 'semver'
import { expect, test } from 'vitest'

const readJson = (path) => JSON.parse(readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8'))
const lowestNode = semver.minVersion(readJson('package.json').engines.node).version

// Nothing of ours imports light-my-request. Fastify does, and from 6.8 it brings cookie 2, which asks for Node 22.
// A user's install sees neither our lock nor `overrides`, so package.json lists 6.6 as a dependency, and npm gives
// Fastify that same copy. The entry can go when Node 20 does.
test.each(['package-lock.json', 'bench/compare/package-lock.json'])(
  `every package in %s accepts Node ${lowestNode}`,
  (lock) => {
    const demanding = Object.entries(readJson(lock).packages).filter(([, { engines }]) => engines?.node)
    expect(demanding.length).toBeGreaterThan(0)
    const refusing = demanding
      .filter(([, { engines }]) => !semver.satisfies(lowestNode, engines.node))
      .map(([path, { version, engines }]) => `${path}@${version} wants Node ${engines.node}`)
    expect(refusing).toEqual([])
  },
)
