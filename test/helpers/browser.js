import { execFileSync } from 'node:child_process'
import { chromium } from 'playwright-core'

export function launchBrowser() {
  return chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: ['--no-sandbox', '--disable-background-networking'],
  })
}

export const card = (page, name) => page.getByRole('region', { name, exact: true })

export async function signIn(page, token) {
  await page.getByLabel('Token').fill(token)
  await page.keyboard.press('Enter')
}
