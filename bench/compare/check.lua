-- Checks every reply. Arguments: the expected body, or "echo" and the size of a body to post and get back.
local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  wrong = 0
  expected = args[1]
  if expected == "echo" then
    expected = string.rep("x", tonumber(args[2]))
    wrk.method = "POST"
    wrk.body = expected
  end
end

function response(status, _, body)
  if status ~= 200 or body ~= expected then wrong = wrong + 1 end
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format('{"perSecond":%f,"p50Us":%d,"p99Us":%d,"wrong":%d,"broken":%d,"late":%d}\n',
    summary.requests / summary.duration * 1e6, latency:percentile(50), latency:percentile(99),
    threads[1]:get("wrong"), e.connect + e.read + e.write, e.timeout))
end
