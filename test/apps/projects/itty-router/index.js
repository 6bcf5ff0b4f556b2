import { AutoRouter } from 'itty-router'

const router = AutoRouter()
router.get('/items/:id', ({ params }) => ({ id: params.id }))
router.post('/greet', async (request) => `Hello, ${(await request.formData()).get('name')}`)
router.get('/fail', () => {
  throw new Error('The till is broken')
})

export default router
