export function GET() {
  throw new Error('The till is broken')
}
