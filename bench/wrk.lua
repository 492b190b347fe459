-- Arguments: a file of values, the method, the header to put each value in or "body", the status that
-- counts as shed or "strict", a body for every request or "", and optionally some text that the body of
-- each response must include.
local requests, sent, expected, shedStatus = {}, 0, nil, nil

function init(args)
  local path, method, header = args[1], args[2], args[3]
  if args[5] ~= '' then wrk.body = args[5] end
  for value in io.lines(path) do
    if header == 'body' then
      wrk.headers['Content-Type'] = wrk.headers['Content-Type'] or 'application/json'
      table.insert(requests, wrk.format(method, nil, nil, value))
    else
      wrk.headers[header] = value
      table.insert(requests, wrk.format(method))
    end
  end
  shedStatus, expected = tonumber(args[4]), args[6]
  -- Reading each answer costs time, so it is done only where it is needed.
  if not shedStatus and not expected then response = nil end
end

function request()
  sent = sent + 1
  return requests[(sent - 1) % #requests + 1]
end

shed, unexpected = 0, 0
function response(status, _, body)
  if expected and not body:find(expected, 1, true) then unexpected = unexpected + 1 end
  if status == shedStatus then shed = shed + 1 end
end

local thread
function setup(only) thread = only end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('\n{"requests":%d,"seconds":%f,"refused":%d,"shed":%d,"unexpected":%d,"broken":%d,"p99Ms":%f}\n',
    summary.requests, summary.duration / 1e6, errors.status, thread:get('shed'), thread:get('unexpected'),
    errors.connect + errors.read + errors.write + errors.timeout, latency:percentile(99) / 1000))
end
