import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { execa } from 'execa'
import { afterAll, expect, onTestFinished } from 'vitest'
import { BIN, TOKEN, tempDir } from '../helpers/host.js'

/** The `bulkhead` command, pointed at `host` and run in a folder that lasts as long as the test file. */
export function useCli(host) {
  const cwd = tempDir()
  afterAll(() => rmSync(cwd, { recursive: true, force: true }))

  /** `args` is a list, or a line that is split at its spaces. Gives `{ exitCode, stdout, stderr, all }`. */
  function run(args, options) {
    const env = { BULKHEAD_URL: host.adminUrl, BULKHEAD_TOKEN: TOKEN }
    const list = typeof args === 'string' ? args.split(' ') : args
    return execa(process.execPath, [BIN, ...list], { cwd, env, input: '', all: true, reject: false, ...options })
  }

  async function ok(args, options) {
    const result = await run(args, options)
    expect(result.exitCode, result.all).toBe(0)
    return result
  }

  /** A file's content is text, bytes, or `{ link: target }`. */
  function write(files) {
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(cwd, path)), { recursive: true })
      if (typeof content.link === 'string') symlinkSync(content.link, join(cwd, path))
      else writeFileSync(join(cwd, path), content)
    }
  }

  /** Starts `bulkhead dev` for the running test, and settles as soon as it has printed the plugin's URL. */
  async function dev(args) {
    const child = run(`dev ${args} --port 0 --admin-port 0`)
    onTestFinished(async () => {
      child.kill()
      await child
    })
    let output = ''
    const url = await new Promise((resolve, reject) => {
      child.all.on('data', (text) => {
        output += text
        const found = /(http:\S+\/p\/\S+)\s/.exec(output)
        if (found) resolve(found[1])
      })
      child.then(() => reject(new Error(`dev ended: ${output}`)))
    })
    return { url, output: () => output, shows: (text) => expect.poll(() => output).toMatch(text) }
  }

  return { cwd, run, ok, write, dev, json: async (line) => JSON.parse((await ok(`${line} --json`)).stdout) }
}
