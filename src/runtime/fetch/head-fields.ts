// A response head is its status, its status text, and then names and values in turn, one on each line.

/** `name` is in lower case, as the names that a Headers object gives are. */
export function fieldOf(head: string, name: string): string | undefined {
  if (!head.includes(name)) return undefined
  const lines = head.split('\n')
  const values = lines.filter((_, at) => at > 2 && at % 2 === 1 && lines[at - 1] === name)
  return values.length > 0 ? values.join(', ') : undefined
}

export function withoutField(head: string, name: string): string {
  if (!head.includes(name)) return head
  const lines = head.split('\n')
  return lines.filter((_, at) => at < 2 || lines[at - (at % 2)] !== name).join('\n')
}
