// Preloaded into a host. At SIGUSR2 it collects its garbage, and prints a log line with the memory that is still in use.
require('node:v8').setFlagsFromString('--expose-gc')
const gc = require('node:vm').runInNewContext('gc')

process.on('SIGUSR2', () => {
  // Dead buffers are freed on another thread, which the second collection waits for.
  gc()
  gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  console.log(JSON.stringify({ msg: 'collected', liveBytes: heapUsed + arrayBuffers }))
})
