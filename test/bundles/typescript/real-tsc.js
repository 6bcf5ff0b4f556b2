import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { execa } from 'execa'

const TSC = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin', 'tsc')

export const tsconfig = (compilerOptions, rest) => JSON.stringify({ compilerOptions, ...rest })

/** What `report()` of `dist/main.js` gives, once the real tsc has built the project in `folder`. */
export async function reportOfTscBuild(folder) {
  await execa(process.execPath, [TSC, '--noCheck', '--project', folder])
  const script = 'import(process.argv[1]).then(async (main) => console.log(JSON.stringify(await main.report())))'
  return JSON.parse(
    (await execa(process.execPath, ['-e', script, join(folder, 'dist/main.js')], { cwd: folder })).stdout,
  )
}

/** The end of a `src/main.ts`, which serves what its `report` function gives. */
export const SERVE_REPORT = 'export default { fetch: async () => Response.json(await report()) }'

/** A CommonJS package whose exports Node cannot see without running it. */
export const OPAQUE_PACKAGE = {
  'node_modules/opaque/package.json': '{"name": "opaque"}',
  'node_modules/opaque/index.js': "module.exports = Object.assign(() => 'called', { sign: () => 'signed' })",
}
