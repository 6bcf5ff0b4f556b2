import { readFile } from 'node:fs/promises'
import type { Admin } from '../deps.js'

const FOLDER = new URL('../../dashboard/', import.meta.url)
const FILES = [
  ['/', 'index.html', 'text/html; charset=utf-8'],
  ['/dashboard/main.js', 'main.js', 'text/javascript; charset=utf-8'],
  ['/dashboard/main.css', 'main.css', 'text/css; charset=utf-8'],
  ['/dashboard/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const

const HEADERS = {
  'Content-Security-Policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  'Referrer-Policy': 'no-referrer',
}

/** The files hold no data, so they need no token. */
export function dashboardRoutes(app: Admin): void {
  for (const [url, file, type] of FILES) {
    app.get(url, async (_request, reply) => {
      const content = await readFile(new URL(file, FOLDER))
      return reply.headers(HEADERS).type(type).send(content)
    })
  }
}
