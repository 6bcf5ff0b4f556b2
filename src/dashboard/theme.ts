const KEY = 'bulkhead-theme'
const system = matchMedia('(prefers-color-scheme: dark)')

export function restoreTheme(): void {
  const chosen = localStorage.getItem(KEY)
  if (chosen === null) delete document.documentElement.dataset.theme
  else document.documentElement.dataset.theme = chosen
}

/** Toggling back to the system's theme follows the system again. */
export function toggleTheme(): void {
  const systems = system.matches ? 'dark' : 'light'
  const next = (localStorage.getItem(KEY) ?? systems) === 'dark' ? 'light' : 'dark'
  if (next === systems) localStorage.removeItem(KEY)
  else localStorage.setItem(KEY, next)
  restoreTheme()
}
