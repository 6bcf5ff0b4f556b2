// Try /p/traced?settings=oops, then GET /v1/events?plugin=traced&type=exception.
function parseSettings(text) {
  try {
    return JSON.parse(text)
  } catch {
    return {}
  }
}

export default {
  fetch: (request) => Response.json(parseSettings(new URL(request.url).searchParams.get('settings') ?? '{}')),
}
