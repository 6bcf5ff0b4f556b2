// An upload installs no devDependencies, so some types that the author's tsc sees are missing here. For decorator
// metadata, TypeScript then keeps the import in case the name is a class. These two keep that import from failing.
import type TypeScript from 'typescript-6'
import { ts } from './compiler.js'

/** Declarations for a module that is not in the bundle: the names that `file` takes from it only as types. */
export function declareAbsentModule(file: TypeScript.SourceFile, moduleName: string): string {
  const values = namesUsedAsValues(file)
  const types = file.statements
    .filter(ts.isImportDeclaration)
    .filter(({ moduleSpecifier }) => ts.isStringLiteral(moduleSpecifier) && moduleSpecifier.text === moduleName)
    .flatMap(({ importClause }) => [
      ...(importClause?.name ? [{ local: importClause.name.text, exported: 'default' }] : []),
      ...namedImports(importClause).map(({ name, propertyName = name }) => ({
        local: name.text,
        exported: propertyName.text,
      })),
    ])
    .filter(({ local }) => !values.has(local))
  const names = new Set(types.map(({ exported }) => `Absent as ${JSON.stringify(exported)}`))
  return `type Absent = unknown\nexport { ${[...names].join(', ')} }`
}

/**
 * An ES module fails to load if it imports a name that is not exported, such as Express's `Request`. So a name without
 * declarations that is written only as a type is read from the module's namespace, where it may be undefined.
 */
export function importTypesLeniently(
  checker: TypeScript.TypeChecker,
  source: TypeScript.SourceFile,
): TypeScript.TransformerFactory<TypeScript.SourceFile> {
  const values = namesUsedAsValues(source)
  const isDoubtful = (element: TypeScript.ImportSpecifier): boolean => {
    const original = ts.getOriginalNode(element, ts.isImportSpecifier)
    const alias = original?.parent && checker.getSymbolAtLocation(original.name)
    return !!alias && !values.has(element.name.text) && checker.isUnknownSymbol(checker.getAliasedSymbol(alias))
  }
  return ({ factory }) => {
    const split = (node: TypeScript.Statement): TypeScript.Statement[] => {
      if (!ts.isImportDeclaration(node) || node.importClause === undefined) return [node]
      const elements = namedImports(node.importClause)
      const doubtful = elements.filter(isDoubtful)
      if (doubtful.length === 0) return [node]
      const importing = (name: TypeScript.Identifier | undefined, bindings: TypeScript.NamedImportBindings) =>
        factory.updateImportDeclaration(
          node,
          undefined,
          factory.createImportClause(undefined, name, bindings),
          node.moduleSpecifier,
          node.attributes,
        )
      const namespace = factory.createUniqueName('untyped')
      const variables = doubtful.map(({ name, propertyName = name }) => {
        const value = factory.createElementAccessExpression(namespace, factory.createStringLiteral(propertyName.text))
        return factory.createVariableDeclaration(name.text, undefined, undefined, value)
      })
      return [
        importing(node.importClause.name, factory.createNamedImports(elements.filter((one) => !isDoubtful(one)))),
        importing(undefined, factory.createNamespaceImport(namespace)),
        factory.createVariableStatement(undefined, variables),
      ]
    }
    return (file) => factory.updateSourceFile(file, file.statements.flatMap(split))
  }
}

function namedImports(clause: TypeScript.ImportClause | undefined): readonly TypeScript.ImportSpecifier[] {
  const bindings = clause?.namedBindings
  return bindings && ts.isNamedImports(bindings) ? bindings.elements : []
}

/** Errs towards too many: it does not tell an import from a local name that shadows it. */
function namesUsedAsValues(file: TypeScript.SourceFile): Set<string> {
  const names = new Set<string>()
  const visit = (node: TypeScript.Node): void => {
    if (ts.isIdentifier(node)) names.add(node.text)
    else if (ts.isPropertyAccessExpression(node)) visit(node.expression)
    else if (!isOnlyTypes(node)) ts.forEachChild(node, visit)
  }
  visit(file)
  return names
}

function isOnlyTypes(node: TypeScript.Node): boolean {
  if (ts.isHeritageClause(node)) return node.token === ts.SyntaxKind.ImplementsKeyword
  if (ts.isImportDeclaration(node) || ts.isInterfaceDeclaration(node)) return true
  return ts.isTypeNode(node) && !ts.isExpressionWithTypeArguments(node)
}
