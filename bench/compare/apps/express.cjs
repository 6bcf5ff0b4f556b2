const express = require('express')

express()
  .get('/users/:id', (request, response) => response.json({ id: request.params.id, q: request.query.q }))
  .listen(process.env.PORT, '127.0.0.1')
