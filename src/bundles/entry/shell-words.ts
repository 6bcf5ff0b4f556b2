const MAX_SCRIPT_LENGTH = 4096
/** A redirection with its target, an operator between commands, or a word with its quotes. */
const TOKEN = /(\d?(?:&?>>?|<)&?\s*[^\s;&|]*)|(&&|\|\||[;&|\n])|((?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^\s;&|<>"'\\])+)/g
const QUOTED = /"((?:\\.|[^"\\])*)"|'([^']*)'|\\([^\w.])/g

/**
 * Splits a package.json script into its commands, and those into words. Nothing is expanded. A command after `|` or
 * `||` is left out, since it formats the output of the one before or handles its failure.
 */
export function splitCommands(script: string): string[][] {
  let words: string[] = []
  const commands = [words]
  for (const [, , operator, word] of script.slice(0, MAX_SCRIPT_LENGTH).matchAll(TOKEN)) {
    if (word !== undefined) words.push(unquote(word))
    if (operator === undefined) continue
    words = []
    if (!operator.startsWith('|')) commands.push(words)
  }
  return commands.filter((command) => command.length > 0)
}

/** A backslash before a letter stays: in a script written on Windows it separates folders. */
function unquote(word: string): string {
  return word.replace(
    QUOTED,
    (_, double?: string, single?: string, escaped?: string) =>
      double?.replace(/\\(["\\])/g, '$1') ?? single ?? escaped ?? '',
  )
}
