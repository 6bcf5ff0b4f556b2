export default {
  fetch(request) {
    if (request.method === 'POST') for (;;);
    return new Response('alive')
  },
}
