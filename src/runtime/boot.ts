// The first file of a plugin's process: node boot.cjs RUNTIME_FILE [CODE_CACHE_FILE]
// It runs the runtime from code that the host has had compiled once. With --compile first, it prints that code instead.
const fs = process.getBuiltinModule('node:fs')
const { Script } = process.getBuiltinModule('node:vm')

const [first = '', second] = process.argv.splice(2)
if (first === '--compile') printCodeCache(second ?? '')
else run(first, second)

function run(file: string, cacheFile: string | undefined): void {
  // On Node 20, code that comes from a cache cannot import, so it gets a function of this file's for that.
  compile(file, readIfPossible(cacheFile)).runInThisContext()(require, (url: string) => import(url))
}

function printCodeCache(file: string): void {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8')
  setFlagsFromString('--no-lazy')
  const script = compile(file)
  // V8 accepts a cache only under the flags with which it was written.
  setFlagsFromString('--lazy')
  process.stdout.write(script.createCachedData())
}

/** V8 ignores a cache that does not fit. */
function compile(filename: string, cachedData?: Buffer): InstanceType<typeof Script> {
  return new Script(`(function (require, importModule) {${fs.readFileSync(filename, 'utf8')}\n})`, {
    filename,
    cachedData,
  })
}

function readIfPossible(file: string | undefined): Buffer | undefined {
  try {
    return file === undefined ? undefined : fs.readFileSync(file)
  } catch {
    return undefined
  }
}

export {}
