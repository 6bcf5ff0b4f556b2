import { convert, Scale } from './scales'

export default {
  fetch(request: Request): Response {
    const celsius = Number(new URL(request.url).searchParams.get('celsius') ?? 20)
    if (!Number.isFinite(celsius)) return Response.json({ error: 'celsius must be a number' }, { status: 400 })
    return Response.json([Scale.Fahrenheit, Scale.Kelvin].map((scale) => convert(celsius, scale)))
  },
}
