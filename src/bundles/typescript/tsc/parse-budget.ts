// A syntax tree takes many times the size of its text, and the builder's heap is limited. The budget counts nodes, not
// memory in use, so that a bundle builds the same way every time.
import type TypeScript from 'typescript-6'
import { MB } from '../../../contract/names.js'
import { tooLarge } from '../../errors.js'
import { ts } from './compiler.js'

const MAX_OWN_NODES = 500_000
const MAX_INSTALLED_NODES = 800_000
/** So that one huge package leaves room for the others. */
const MAX_PACKAGE_NODES = 400_000
const MAX_FILE_BYTES = 4 * MB
/** Comments make no nodes, but their text stays in memory. */
const BYTES_PER_NODE = 50

export class ParseBudget {
  /** The packages whose declarations were too large to read in full. */
  readonly skippedPackages = new Set<string>()
  readonly #packageNodes = new Map<string, number>()
  #ownNodes = 0
  #installedNodes = 0

  /** Throws if the file is too much: no file of the bundle's own can be left out. */
  own(bytes: number, parse: () => TypeScript.SourceFile | undefined): TypeScript.SourceFile | undefined {
    const file = bytes <= MAX_FILE_BYTES && this.#ownNodes <= MAX_OWN_NODES ? parse() : undefined
    this.#ownNodes += bytes > MAX_FILE_BYTES ? Number.POSITIVE_INFINITY : cost(file)
    if (this.#ownNodes > MAX_OWN_NODES) throw tooLarge('has more TypeScript than tsc can compile in an upload')
    return file
  }

  installed(
    packageName: string,
    bytes: number,
    parse: () => TypeScript.SourceFile | undefined,
  ): TypeScript.SourceFile | undefined {
    if (bytes <= MAX_FILE_BYTES && !this.skippedPackages.has(packageName)) {
      const file = parse()
      const nodes = cost(file)
      const packageNodes = (this.#packageNodes.get(packageName) ?? 0) + nodes
      if (packageNodes <= MAX_PACKAGE_NODES && this.#installedNodes + nodes <= MAX_INSTALLED_NODES) {
        this.#packageNodes.set(packageName, packageNodes)
        this.#installedNodes += nodes
        return file
      }
    }
    this.skippedPackages.add(packageName)
    return undefined
  }
}

function cost(file: TypeScript.SourceFile | undefined): number {
  let nodes = (file?.text.length ?? 0) / BYTES_PER_NODE
  const pending: TypeScript.Node[] = file ? [file] : []
  for (let node = pending.pop(); node; node = pending.pop(), nodes++) {
    ts.forEachChild(node, (child) => void pending.push(child))
  }
  return nodes
}
