export default defineEventHandler(() => {
  throw new Error('The till is broken')
})
