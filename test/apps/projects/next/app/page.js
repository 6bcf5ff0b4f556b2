import { redirect } from 'next/navigation'

async function greet(form) {
  'use server'
  redirect(`/greeting?name=${encodeURIComponent(form.get('name'))}`)
}

export default function Page() {
  return (
    <form action={greet}>
      <h1>A shop on Next</h1>
      <input name="name" aria-label="Name" />
      <button type="submit">Greet</button>
    </form>
  )
}
