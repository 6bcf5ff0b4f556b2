// Turns the errors and stacks that a process reports into what the operator sees. The plugin can forge any of it.
import { readFile, realpath, stat } from 'node:fs/promises'
import { join, sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { PluginError } from '../../contract/errors.js'
import type { SourceExcerpt } from '../../contract/events.js'
import type { Mask } from './mask.js'
import { MAX_MAP_BYTES, type Place, SourceMaps } from './source-maps.js'

const MAX_FRAMES = 24
const MAX_SOURCE_BYTES = 2 * 1024 * 1024
const CONTEXT_LINES = 5
const FRAME = /^\s*at /
const OWN_FRAME = /dist[\\/]child[\\/](runtime|preload)\.cjs|[( ]node:internal\/|\(node:async_hooks/
const PLACE = /^(?!node:)(.+?):(\d+)(?::(\d+))?$/
/** A syntax error has its place on the first line, and no frame of the plugin's. */
const HEADING = /^[^:]+\.[cm]?[jt]sx?:\d+$/
/** V8 puts a function's start at its parameters, or at the `async` of an arrow function. */
const FUNCTION_START = /^(\(|async\b)/
/** The name that the upload gives to the code compiled from a TypeScript file. */
const COMPILED = /(\.(?:[cm]?ts|tsx))\.[cm]js\b/g

/** Where in the author's source an error was thrown, or a process was stuck. */
export interface Location {
  /** Frames only, as `at spin (index.js:3:5)`, with paths relative to the bundle. */
  stack: string | null
  file?: string
  line?: number
  source?: SourceExcerpt
}

/** Maps the stacks of one process to its bundle's sources, and masks its secrets. */
export class StackMapper {
  private readonly appDir: string
  private readonly sourceDir: string
  private readonly mask: Mask
  private readonly maps: SourceMaps

  /** Files are read from `sourceDir`, which the process must be unable to change: it could swap one for a link. */
  constructor(appDir: string, mask: Mask, sourceDir = appDir, tenant?: string) {
    this.appDir = appDir
    this.sourceDir = sourceDir
    this.mask = mask
    this.maps = new SourceMaps(appDir, (file) => this.readInside(file, MAX_MAP_BYTES), tenant)
  }

  /** Gives the source map of code that is in no file, under its name in stacks. Excerpts need `sourcesContent`. */
  addSourceMap(file: string, mapText: string): void {
    this.maps.add(file, mapText)
  }

  /** Masks secrets and makes paths relative to the bundle. */
  readonly tidy = (text: string): string => {
    const url = `${pathToFileURL(this.appDir).href}/`
    const [first = '', ...rest] = this.mask(text).split(url)
    const decoded = first + rest.map((part) => part.replace(/^[^\s:]+/, decodePath)).join('')
    return decoded.replaceAll(this.appDir + sep, '')
  }

  /** Tidies an error, and makes its stack name the author's own sources. */
  async error(thrown: PluginError): Promise<PluginError> {
    const { name, message, stack, code, cause } = thrown
    const lines = stack === undefined ? undefined : this.tidy(stack).split('\n')
    const kept = lines?.filter((line) => !(FRAME.test(line) && OWN_FRAME.test(line)))
    return {
      name: this.tidy(name),
      message: this.tidy(message).replace(COMPILED, '$1'),
      stack: kept && (await this.mapStack(kept)).join('\n'),
      code: code && this.tidy(code),
      cause: cause && (await this.error(cause)),
    }
  }

  /** `stack` is one that `error` has been through. With `throwSite`, the place may be inside a library. */
  async location(stack: string | undefined, throwSite = false): Promise<Location> {
    const location = this.place(stack, throwSite)
    const { file, line = 0 } = location
    return { ...location, source: file === undefined ? undefined : await this.excerpt(file, line) }
  }

  /** As `location`, without the excerpt, so it reads no file. */
  place(stack: string | undefined, throwSite = false): Location {
    const lines = stack?.split('\n') ?? []
    const frames = lines.filter((line) => FRAME.test(line)).map((line) => line.trim().slice(0, 500))
    if (lines[0] && !FRAME.test(lines[0]) && HEADING.test(lines[0])) frames.unshift(`at ${lines[0]}`)
    const shown = frames.slice(0, MAX_FRAMES)
    const places = shown.flatMap(placeOf)
    // The author's own line says more than one inside a library, or in a helper that the compiler added.
    const isHelper = (file: string): boolean =>
      file.match(COMPILED) !== null ||
      (file.endsWith('js') && places.some((one) => one.file === file.replace(/js$/, 'ts')))
    const place =
      places.find(({ file }) => (throwSite || !file.includes('node_modules/')) && !isHelper(file)) ?? places[0]
    return { stack: shown.join('\n') || null, ...(place && { file: place.file, line: place.line }) }
  }

  /**
   * Whether `printed` stops at the start of the function that `sampled` is inside. V8 takes an interrupt as a function
   * resumes from an `await` too, and then gives the function's start, though the code goes on further down.
   */
  async stopsAtResume(printed: string, sampled: string): Promise<boolean> {
    const [stop, sample] = [topFrameOf(this.tidy(printed)), topFrameOf(this.tidy(sampled))]
    if (stop === undefined || stop.file !== sample?.file || stop.name !== sample.name) return false
    const { file, line, column = 0 } = stop
    const text = (await this.readInside(file, MAX_SOURCE_BYTES))?.split(/\r\n?|\n/)[line - 1]
    return column > 0 && FUNCTION_START.test(text?.slice(column - 1) ?? '')
  }

  private async mapStack(lines: string[]): Promise<string[]> {
    const mapped: string[] = []
    let lookups = 0
    for (const line of lines) {
      const isFrame = FRAME.test(line)
      const isHeading = mapped.length === 0 && HEADING.test(line)
      const [place] = isFrame || isHeading ? placeOf(line.trim()) : []
      const original = place && lookups++ < MAX_FRAMES ? await this.maps.original(place) : undefined
      if (place && original) mapped.push(line.replace(showPlace(place), () => this.mask(showPlace(original))))
      else mapped.push(isFrame || isHeading ? line : line.replace(COMPILED, '$1'))
    }
    return mapped
  }

  private async excerpt(file: string, line: number): Promise<SourceExcerpt | undefined> {
    const text = this.maps.embedded(file) ?? (await this.readInside(file, MAX_SOURCE_BYTES))
    const lines = text?.split(/\r\n?|\n/)
    if (lines === undefined || line > lines.length) return undefined
    const firstLine = Math.max(1, line - CONTEXT_LINES)
    const shown = lines.slice(firstLine - 1, line + CONTEXT_LINES)
    return { firstLine, lines: shown.map((text) => this.mask(text.slice(0, 4096)).slice(0, 240)) }
  }

  /** The name comes from a stack, which the plugin can forge: it must not lead out of the bundle. */
  private async readInside(file: string, maxBytes: number): Promise<string | undefined> {
    try {
      const path = await realpath(join(this.sourceDir, file))
      if (!path.startsWith(this.sourceDir + sep) || (await stat(path)).size > maxBytes) return undefined
      return await readFile(path, 'utf8')
    } catch {
      return undefined
    }
  }
}

function placeOf(frame: string): Place[] {
  const bracketed = frame.endsWith(')') ? frame.slice(frame.indexOf(' (') + 2, -1) : frame.replace(/^at (async )?/, '')
  const [, file, line, column] = PLACE.exec(bracketed) ?? []
  if (file === undefined || /^([/<]|eval at |wasm:)/.test(file) || (line?.length ?? 0) > 9) return []
  return [{ file, line: Number(line), column: column === undefined ? undefined : Number(column) }]
}

/** `name` is without the receiver that only some stacks put in front of a method's, as in `Object.fetch`. */
function topFrameOf(stack: string): (Place & { name: string | undefined }) | undefined {
  const top = stack.split('\n').find((line) => FRAME.test(line) && !OWN_FRAME.test(line)) ?? ''
  const frame = top.trim().slice(0, 500)
  const [place] = placeOf(frame)
  return place && { ...place, name: /([^ .]*) \(/.exec(frame)?.[1] }
}

function showPlace({ file, line, column }: Place): string {
  return column === undefined ? `${file}:${line}` : `${file}:${line}:${column}`
}

function decodePath(path: string): string {
  try {
    return decodeURIComponent(path)
  } catch {
    return path
  }
}
