// With "isolation": "request", `visits` is 1 every time, and `pid` is new.
let visits = 0

export default {
  fetch: () => Response.json({ visits: ++visits, pid: process.pid }),
}
