import { API, ModuleKind, SymbolFlags } from 'typescript/sync'

const OPTIONS = { strict: true, module: ModuleKind.NodeNext, types: [], skipLibCheck: true }
/** Types of the standard library that are looked into, and what each adds to a path. */
const WRAPPERS = { Promise: '', Array: '[]', ReadonlyArray: '[]', AsyncIterable: '[]', AsyncGenerator: '[]' }

/**
 * What the compiler sees in the declaration file of each entry point: the exports, their members and string values, and
 * those of their parameters and results. Only members that are declared under `ownFolder` are listed.
 */
export function typeLines(filesByEntry, ownFolder) {
  const api = new API({ cwd: ownFolder })
  try {
    const program = api.createProgram(Object.values(filesByEntry), OPTIONS)
    const { checker } = program.getProject()
    const exported = Object.entries(filesByEntry).flatMap(([entry, file]) =>
      checker
        .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
        .flatMap((symbol) => meaningsOf(checker, symbol).map((type) => ({ at: `type ${entry} ${symbol.name}`, type }))),
    )
    const walk = walker(checker, ownFolder, new Map(exported.map(({ at, type }) => [type.id, at])))
    return exported.flatMap(({ at, type }) => [...walk(at, type, [])])
  } finally {
    api.close()
  }
}

/** One name can be both a type and a value, as a class is. */
function meaningsOf(checker, exported) {
  const symbol = exported.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported
  return [
    ...(symbol.flags & SymbolFlags.Type ? [checker.getDeclaredTypeOfSymbol(symbol)] : []),
    ...(symbol.flags & SymbolFlags.Value ? [checker.getTypeOfSymbol(symbol)] : []),
  ]
}

/** Paths are written as `Client.upload(3).trust` for a third parameter and `Client.kill().killed` for a result. */
function walker(checker, ownFolder, exportsById) {
  const isOwn = ({ name, declarations }) =>
    !/^(#|__#|prototype$)/.test(name) && declarations.every(({ path }) => path.startsWith(ownFolder))

  return function* walk(at, type, ancestors) {
    yield at
    // An exported type is listed once, under its own name.
    if (ancestors.length > 0 && exportsById.has(type.id)) return yield `${at} is ${exportsById.get(type.id)}`
    if (ancestors.includes(type.id)) return
    const inner = (suffix, next) => walk(at + suffix, next, [...ancestors, type.id])
    if (type.isStringLiteralType()) {
      yield `${at} = ${type.value}`
    } else if (type.isUnionType()) {
      for (const member of type.getTypes()) yield* inner('', member)
    } else if (type.isObjectType() || type.isIntersectionType()) {
      const wrapper = WRAPPERS[type.getSymbol()?.name]
      if (wrapper !== undefined) return yield* inner(wrapper, checker.getTypeArguments(type)[0])
      for (const member of type.getProperties().filter(isOwn)) {
        yield* inner(`.${member.name}`, checker.getTypeOfSymbol(member))
      }
      for (const { valueType } of type.getIndexInfos()) yield* inner('.*', valueType)
      for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
        for (const [index, parameter] of signature.getParameters().entries()) {
          yield* inner(`(${index + 1})`, checker.getTypeOfSymbol(parameter))
        }
        yield* inner('()', signature.getReturnType())
      }
    }
  }
}
