-- Checks every reply. Arguments: the expected body; or "echo" and the size of a body to post and get back; or "post",
-- a token, a body to post, and a text that the reply must contain.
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
  elseif expected == "post" then
    wrk.method = "POST"
    wrk.headers["Authorization"] = "Bearer " .. args[2]
    wrk.body = args[3]
    contained = args[4]
  end
end

function response(status, _, body)
  local right = body == expected or (contained and string.find(body, contained, 1, true))
  if status ~= 200 or not right then wrong = wrong + 1 end
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format('{"requests":%d,"perSecond":%f,"p50Us":%d,"p99Us":%d,"wrong":%d,"broken":%d,"late":%d}\n',
    summary.requests, summary.requests / summary.duration * 1e6, latency:percentile(50), latency:percentile(99),
    threads[1]:get("wrong"), e.connect + e.read + e.write, e.timeout))
end
