// What a customer's code returns or throws is shown with `textContent`, and never as HTML.
const money = (cents) => (cents / 100).toLocaleString('en', { style: 'currency', currency: 'USD' })

async function send(method, path, body) {
  const response = await fetch(path, {
    method,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  })
  const answer = await response.json()
  if (!response.ok) throw new Error(answer.message)
  return answer
}

function showFailure(alert, failure) {
  alert.hidden = !failure
  if (!failure) return
  const { message, line, source } = failure
  alert.querySelector('p').textContent = `Your rule failed${line ? ` at line ${line}` : ''}. ${message}`
  const rows = (source?.lines ?? []).map((text, index) => {
    const number = source.firstLine + index
    const row = document.createElement(number === line ? 'mark' : 'span')
    row.textContent = `${number}  ${text}\n`
    return row
  })
  alert.querySelector('pre').replaceChildren(...rows)
}

function addStore({ slug, name, product }, samples) {
  const section = document.querySelector('template').content.firstElementChild.cloneNode(true)
  const find = (selector) => section.querySelector(selector)
  const [rule, cart] = section.querySelectorAll('form')
  section.ariaLabel = find('h2').textContent = name
  rule.sample.append(...Object.keys(samples).map((file) => new Option(file)))
  rule.sample.onchange = () => {
    rule.code.value = samples[rule.sample.value] ?? ''
  }

  async function checkOut() {
    const order = { quantity: cart.quantity.valueAsNumber, buyer: cart.buyer.value }
    const { total, percent, reason, failure, toPay } = await send('POST', `stores/${slug}/checkout`, order)
    const discount = percent > 0 ? `, less ${percent}%${reason ? ` (${reason})` : ''}` : ''
    find('.sum').textContent = `${order.quantity} × ${product}: ${money(total)}${discount}`
    find('output').textContent = money(toPay)
    showFailure(find('[role=alert]'), failure)
  }

  async function save() {
    const status = find('[role=status]')
    status.textContent = 'Checking your rule…'
    try {
      const { version } = await send('PUT', `stores/${slug}/rule`, { code: rule.code.value })
      await checkOut()
      status.textContent = `Saved as version ${version}.`
    } catch (error) {
      status.textContent = `Not saved. ${error.message}`
    }
  }

  for (const [form, act] of [
    [rule, save],
    [cart, checkOut],
  ]) {
    form.onsubmit = (event) => {
      event.preventDefault()
      act()
    }
  }
  document.querySelector('main').append(section)
  checkOut()
}

const { stores, samples } = await send('GET', 'stores')
for (const store of stores) addStore(store, samples)
