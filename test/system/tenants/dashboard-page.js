import { signIn } from '../../helpers/browser.js'

export const MARKUP = '<img src=x onerror="document.title=1"><b id="injected">bold</b>'

/**
 * A tab of the dashboard, signed in if there is a `token`.
 * `faults` collects each script error, breach of the page's policy and 403;
 * `dialogs` each question that the page asks. All are accepted, and a prompt is answered with `tab.typed`.
 */
export async function openDashboard(browser, host, token) {
  const page = await browser.newPage()
  const tab = {
    page,
    faults: [],
    dialogs: [],
    typed: '',
    press: (name, within = page) => within.getByRole('button', { name, exact: true }).click(),
    open: (name, within = page) => within.getByRole('link', { name, exact: true }).first().click(),
    go: (hash) => page.goto(`${host.adminUrl}/#/${hash}`),
    shows: (text, within = page) => within.getByText(text).first().waitFor(),
    buttons: () => page.locator('main :is(button, a.button):not(.pager *, .ranges *)').allTextContents(),
    links: () => page.locator('nav a').allTextContents(),
  }
  page.setDefaultTimeout(20_000)
  page.on('dialog', (dialog) => {
    tab.dialogs.push(dialog.message())
    return dialog.accept(tab.typed)
  })
  page.on('pageerror', (error) => tab.faults.push(error.message))
  page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && tab.faults.push(message.text()))
  page.on('response', (response) => response.status() === 403 && tab.faults.push(`403 ${response.url()}`))
  await page.goto(host.adminUrl)
  if (token) await signIn(page, token)
  return tab
}
