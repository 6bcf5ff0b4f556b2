/** The ways to Node's modules, and the globals that Node loads on first use. */
const NEEDS_MODULES =
  /\b(require|import|getBuiltinModule|fetch|Request|Response|Headers|FormData|WebSocket|EventSource|MessageEvent|Blob|File|crypto)\b|Stream/

/**
 * Whether evaluated source gets a process that has loaded all that a bundle needs. Source that hides such a name still
 * works. It then loads the module itself, in its own time and memory.
 */
export function needsModules(source: string): boolean {
  return NEEDS_MODULES.test(source)
}
