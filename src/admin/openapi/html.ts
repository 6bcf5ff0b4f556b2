/** Text that is safe to put in a page as it is. */
export class Markup {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

export type Fragment = Markup | string | undefined | Fragment[]

/** Escapes every value that is not `Markup` already. */
export function html(strings: TemplateStringsArray, ...values: Fragment[]): Markup {
  return new Markup(strings.map((text, index) => text + render(values[index])).join(''))
}

function render(value: Fragment): string {
  if (value instanceof Markup) return value.text
  if (Array.isArray(value)) return value.map(render).join('')
  return (value ?? '').replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}
