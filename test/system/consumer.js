// What a user does with the installed package: the command line, the dashboard and a TypeScript program.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { ROOT, run } from '../walkthrough.js'

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
export const TYPESCRIPT = ['typescript', '@types/node'].map((name) => `${name}@${devDependencies[name]}`)

/** `cwd` holds the `data` folder of `host`, where the commands find the token. */
export async function expectCommandLine(bin, host, cwd) {
  const bulkhead = async (...args) => (await run(bin, args, { cwd, env: { BULKHEAD_URL: host.adminUrl } })).stdout
  await bulkhead('init', 'first')
  expect(await bulkhead('deploy', 'first')).toBe(`Deployed first@0.0.1\n${host.gatewayUrl}/p/first\n`)
  expect(await bulkhead('call', 'first', 'add', '1', '2')).toBe('3\n')
  expect(await (await fetch(`${host.gatewayUrl}/p/first/seen`)).json()).toEqual({ hello: 'world' })
  await expect.poll(() => bulkhead('logs', 'first')).toContain('GET /seen')
}

export async function expectDashboard({ adminUrl }) {
  const page = await fetch(adminUrl)
  expect(page.headers.get('content-type')).toContain('text/html')
  const types = []
  for (const [, link] of (await page.text()).matchAll(/<(?:script|link)\b[^>]*\b(?:src|href)="([^"]+)"/g)) {
    const url = new URL(link, adminUrl)
    expect(url.origin).toBe(adminUrl)
    const asset = await fetch(url)
    expect([link, asset.status]).toEqual([link, 200])
    expect(await asset.text()).not.toBe('')
    types.push(asset.headers.get('content-type').split(';')[0])
  }
  expect(types).toEqual(expect.arrayContaining(['text/javascript', 'text/css']))
}

/** `cwd` has the package and `TYPESCRIPT` installed. */
export async function expectTypedProgram(cwd) {
  const project = join(cwd, 'program')
  mkdirSync(project)
  cpSync(join(ROOT, 'test/system/consumer'), project, { recursive: true })
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  const flags = '--strict --module nodenext --target es2022 --types node --pretty false --outDir out'.split(' ')
  const tsc = (...args) =>
    run(join(cwd, 'node_modules/.bin/tsc'), [...flags, ...args], { cwd: project }).catch((failure) => failure)

  expect((await tsc('main.ts')).stdout).toBe('')
  expect(JSON.parse((await run(process.execPath, ['out/main.js'], { cwd: project })).stdout)).toEqual({
    doubled: 42,
    sum: 3,
    epoch: { at: ['1970-01-01T00:00:00.000Z'] },
    nothing: null,
    total: 15,
    visits: 1,
  })

  const expected = readFileSync(join(project, 'wrong.ts'), 'utf8')
    .split('\n')
    .flatMap((line, index) => (line.match(/TS\d+$/) ?? []).map((code) => `wrong.ts:${index + 1} ${code}`))
  const { stdout } = await tsc('wrong.ts', '--lib', 'es2022')
  const errors = [...stdout.matchAll(/^(.+)\((\d+),\d+\): error (TS\d+)/gm)]
  expect(errors.map(([, file, line, code]) => `${file}:${line} ${code}`)).toEqual(expected)
}
