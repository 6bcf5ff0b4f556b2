import { createHash } from 'node:crypto'

export const STYLE = `
:root { color-scheme: light dark; --bg: #fff; --fg: #1b2330; --dim: #586373; --line: #d9dee6; --link: #0b5cc4 }
@media (prefers-color-scheme: dark) {
  :root { --bg: #12161d; --fg: #e3e8ef; --dim: #9aa6b6; --line: #2c3543; --link: #7ab4ff }
}
body { max-width: 60rem; margin: 0 auto; padding: 1rem; background: var(--bg); color: var(--fg);
  font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
a { color: var(--link) }
code { font: 0.92em ui-monospace, monospace }
nav { display: flex; flex-wrap: wrap; gap: 0.25rem 1rem }
h2 { margin-top: 2rem }
h3 { margin: 1rem 0 0.25rem; font-size: 1em }
details, section { margin: 0.5rem 0; padding: 0.5rem 0.75rem; border: 1px solid var(--line); border-radius: 6px }
section h3 { margin-top: 0 }
summary { cursor: pointer }
summary b { display: inline-block; min-width: 4.2em; color: var(--link) }
ul { margin: 0.25rem 0; padding-left: 1rem; border-left: 1px solid var(--line); list-style: none }
p { margin: 0.4rem 0 }
small { color: var(--dim); font-size: 0.92em }
:target { border-color: var(--link) }
`

export const POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`,
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ')
