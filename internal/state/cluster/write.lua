-- Merges records into one shard, and logs what changed.
-- ARGV: "1" to drop expired records too, and then a field and a value for each record.
-- Returns the log's last ID before and after, and the time in microseconds.
local head, state, expiry, log = unpack(KEYS)
local maxNames, maxAhead, maxTime, logLife = 32, 2e6, 9e15, 30000

local format, before, ends = unpack(redis.call('HMGET', head, 'format', 'id', 'ends'))
if format and format ~= '1' then
  return redis.error_reply('OTHERFORMAT ' .. format)
end
local time = redis.call('TIME')
local now = time[1] * 1e6 + time[2]
before, ends = before or '0-0', tonumber(ends) or 0

if redis.call('EXISTS', state) == 0 then
  if ends > now / 1e6 + 1 then -- evicted or deleted: make every reader notice
    redis.call('DEL', head, expiry, log)
    before = '0-0'
  end
  ends = 0
elseif ARGV[1] == '1' then
  local expired = redis.call('ZRANGEBYSCORE', expiry, '-inf', now, 'LIMIT', 0, 2000)
  if #expired > 0 then
    redis.call('HDEL', state, unpack(expired))
    redis.call('ZREM', expiry, unpack(expired))
  end
end

local function parse(value)
  local kind, at, expires, ttlEnd, names = string.match(value, '^([sf]) (%d+) (%d+) (%d+)(.*)$')
  if kind and (names == '' or string.byte(names) == 9) then
    return {kind = kind, at = tonumber(at), expires = tonumber(expires), ttlEnd = tonumber(ttlEnd), names = names}
  end
end

-- Returns old if it has all of new.
local function unite(new, old)
  local names, has, added = {}, {}, false
  for name in string.gmatch(new .. old, '\t[^\t]*') do
    if not has[name] and #names < maxNames then
      names[#names + 1], has[name] = name, true
      added = added or not string.find(old .. '\t', name .. '\t', 1, true)
    end
  end
  return added and table.concat(names) or old
end

-- The later record wins, and on a tie the forget. Two sightings add up.
local function merge(new, old)
  if new.kind ~= old.kind and (new.at < old.at or new.at == old.at and old.kind == 'f') then
    new = old
  elseif new.kind == old.kind then
    new.at, new.ttlEnd, new.names = math.max(new.at, old.at), math.max(new.ttlEnd, old.ttlEnd), unite(new.names, old.names)
  end
  new.expires = math.max(new.expires, old.expires)
  return string.format('%s %.0f %.0f %.0f', new.kind, new.at, new.expires, new.ttlEnd) .. new.names, new.expires
end

local changed, scores, held, latest = {}, {}, {}, 0
for i = 2, #ARGV, 2 do
  local field, value = ARGV[i], ARGV[i + 1]
  local expires = tonumber(string.match(value, '^. %d+ (%d+)'))
  local stored = held[field] or redis.call('HGET', state, field)
  local old = stored and parse(stored)
  if old and old.at <= now + maxAhead and old.expires > now and math.max(old.expires, old.ttlEnd) <= maxTime then
    value, expires = merge(parse(value), old)
  end
  if value ~= stored and expires > now then
    local n = #changed
    changed[n + 1], changed[n + 2], scores[n + 1], scores[n + 2] = field, value, expires, field
    held[field], latest = value, math.max(latest, math.ceil(expires / 1e6))
  end
end
if #changed == 0 then
  return {before, before, now}
end

redis.call('HSET', state, unpack(changed))
redis.call('ZADD', expiry, unpack(scores))
if latest > ends then
  ends = latest
  redis.call('EXPIREAT', state, ends)
  redis.call('EXPIREAT', expiry, ends)
end
local after = redis.call('XADD', log, 'MINID', '~', math.floor(now / 1000) - logLife, '*', 'after', before, unpack(changed))
redis.call('PEXPIRE', log, logLife)
redis.call('HSET', head, 'format', '1', 'id', after, 'ends', ends)
return {before, after, now}
