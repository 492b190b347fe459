-- Arguments: a file of values, the method, and the header to put each value in, or "body".
local requests, sent = {}, 0

function init(args)
  local path, method, header = args[1], args[2], args[3]
  for value in io.lines(path) do
    if header == 'body' then
      table.insert(requests, wrk.format(method, nil, { ['Content-Type'] = 'application/json' }, value))
    else
      wrk.headers[header] = value
      table.insert(requests, wrk.format(method))
    end
  end
  -- Reading each answer costs time, so it is done only where a 503 is allowed.
  if args[4] ~= 'may-shed' then response = nil end
end

function request()
  sent = sent + 1
  return requests[(sent - 1) % #requests + 1]
end

shed = 0
function response(status)
  if status == 503 then shed = shed + 1 end
end

local thread
function setup(only) thread = only end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('\n{"requests":%d,"seconds":%f,"refused":%d,"shed":%d,"broken":%d,"p99Ms":%f}\n',
    summary.requests, summary.duration / 1e6, errors.status, thread:get('shed'),
    errors.connect + errors.read + errors.write + errors.timeout, latency:percentile(99) / 1000))
end
