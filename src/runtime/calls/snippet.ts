import { createRequire } from 'node:module'
import { join } from 'node:path'
import type { Module } from 'node:vm'
import { SNIPPET_FILE } from '../../protocol/messages.js'
import { rethrowLocated } from '../errors/thrown.js'
import type { Namespace } from '../load/members.js'

/** Runs source text as CommonJS or, failing that, as an ES module. It never becomes a file. */
export async function loadSnippet(source: string): Promise<Namespace> {
  const vm = process.getBuiltinModule('node:vm')
  const require = createRequire(join(process.cwd(), SNIPPET_FILE))
  const importBuiltin = async (name: string): Promise<Module> => {
    const builtin = process.getBuiltinModule(name)
    if (builtin === undefined) throw new Error(`Cannot import "${name}": evaluated code has only Node's own modules`)
    const values = Object.entries({ ...builtin, default: builtin })
    const module = new vm.SyntheticModule(
      values.map(([key]) => key),
      () => {
        for (const [key, value] of values) module.setExport(key, value)
      },
    )
    await module.link(importBuiltin)
    await module.evaluate()
    return module
  }
  const options = { filename: SNIPPET_FILE, identifier: SNIPPET_FILE, importModuleDynamically: importBuiltin as never }

  let script: ReturnType<typeof vm.compileFunction> | undefined
  try {
    script = vm.compileFunction(source, ['module', 'exports', 'require'], options)
  } catch {
    // Module syntax, or a real syntax error that is about to be found again.
  }
  if (script) {
    const named: Namespace = {}
    const module = { exports: named }
    script.call(named, module, named, require)
    return module.exports === named ? named : { default: module.exports, ...module.exports }
  }
  try {
    const module = new vm.SourceTextModule(source, options)
    await module.link(importBuiltin)
    await module.evaluate()
    return module.namespace as Namespace
  } catch (error) {
    return rethrowLocated(error)
  }
}
