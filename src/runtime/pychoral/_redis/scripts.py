"""Everything that pychoral writes to Redis, as Lua, so that a role killed midway leaves no half-step.

Under `pychoral:1:RUN_ID:`, where 1 is the version of the lobby:

    lobby                  hash: each waiting role's token and version
    refused                set: roles yet to hear that the others did not match
    TOKEN                  channel: a role subscribes to it for as long as it lives
    TOKEN:verdict          list: ends that role's wait in the lobby
    MEETING                hash: who is in the run, when each was last heard, how much each was sent,
                           and how many tokens are free in each pool that is in use
    MEETING:keys           set: the lock keys in use
    MEETING:inbox:ROLE     list: letters, each "NUMBER SENDER CHANNEL BODY"
    MEETING:lock:NAME:*    lists: who has `held` a token, and who is `waiting`

Tokens are random and a meeting is named after one, so runs that reuse an id share only the lobby.
"""

from .._link import DEPARTURE, KEEPER

# Of all that follows the lobby, and of the encoding. Roles that differ in it refuse each other.
REVISION = 2

_CALL = """
-- Redis 6 and 7.0 do not say which command they refuse a script.
local function call(command, ...)
  local answer = redis.pcall(command, ...)
  if type(answer) == 'table' and answer.err then
    error(redis.error_reply('ERR it refused ' .. command .. ': ' .. answer.err), 0)
  end
  return answer
end
"""

_COMMON = (
    _CALL
    + """
local LIFETIME = 120
local function is_alive(prefix, token)
  return call('PUBSUB', 'NUMSUB', prefix .. token)[2] > 0
end
local function push(key, value)
  call('RPUSH', key, value)
  call('EXPIRE', key, LIFETIME)
end
"""
)

# Arguments: prefix, role, token, version, every role. Answers through the verdict lists.
JOIN = (
    _COMMON
    + """
local prefix, role, token, version = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local lobby, refused = prefix .. 'lobby', prefix .. 'refused'
local function tell(listener, verdict) push(prefix .. listener .. ':verdict', verdict) end

if call('SREM', refused, role) == 1 then return tell(token, 'mismatch other roles') end

local waiting, count, mismatched, its_cast = {}, 1, nil, nil
local entries = call('HGETALL', lobby)
for index = 1, #entries, 2 do
  local other, its_token, its_version = entries[index], string.match(entries[index + 1], '(%S+) (.*)')
  if not is_alive(prefix, its_token) then
    call('HDEL', lobby, other)
  elseif other == role then
    return tell(token, 'duplicate ' .. role)
  else
    waiting[other], count = its_token, count + 1
    -- An endpoint that has lost its header has no fingerprint to compare, only a list of roles.
    local roles, fingerprint = string.match(version, '(%S+) (.*)')
    local its_roles, its_fingerprint = string.match(its_version, '(%S+) (.*)')
    if roles ~= its_roles or (fingerprint ~= its_fingerprint and fingerprint ~= '' and its_fingerprint ~= '') then
      mismatched, its_cast = other, its_roles
    end
  end
end

if mismatched then
  tell(token, 'mismatch role ' .. mismatched .. '\\n' .. its_cast)
  local cast = string.match(version, '%S+')
  for _, listener in pairs(waiting) do tell(listener, 'mismatch role ' .. role .. '\\n' .. cast) end
  for index = 5, #ARGV do
    if ARGV[index] ~= role and not waiting[ARGV[index]] then call('SADD', refused, ARGV[index]) end
  end
  call('EXPIRE', refused, 5)
  call('DEL', lobby)
elseif count < #ARGV - 4 then
  call('HSET', lobby, role, token .. ' ' .. version)
  call('EXPIRE', lobby, LIFETIME)
else
  waiting[role] = token
  local meeting, now = prefix .. 'run-' .. token, call('TIME')[1]
  for member, listener in pairs(waiting) do
    call('HSET', meeting, 'token:' .. member, listener, 'heard:' .. member, now)
    tell(listener, 'met ' .. meeting)
  end
  call('EXPIRE', meeting, LIFETIME)
  call('DEL', lobby)
end
"""
)

# Arguments: prefix, role, token, and 1 to be told the roles that wait. Keeps the role's place.
LINGER = (
    _COMMON
    + """
local prefix, role, token = ARGV[1], ARGV[2], ARGV[3]
local lobby = prefix .. 'lobby'
local has_place = call('HEXISTS', lobby, role) + call('EXISTS', prefix .. token .. ':verdict') > 0
if not has_place or not is_alive(prefix, token) then
  return redis.error_reply('this role lost its place while it waited for the others')
end
call('EXPIRE', lobby, LIFETIME)
return ARGV[4] == '1' and call('HKEYS', lobby) or {}
"""
)

# Arguments: prefix, role, token.
GIVE_UP = (
    _CALL
    + """
local lobby = ARGV[1] .. 'lobby'
if string.match(call('HGET', lobby, ARGV[2]) or '', '%S+') == ARGV[3] then
  call('HDEL', lobby, ARGV[2])
end
call('DEL', ARGV[1] .. ARGV[3] .. ':verdict')
"""
)

# The arguments of the rest begin with: prefix, meeting, role.
_IN_MEETING = (
    _COMMON
    + f"local DEPARTURE, KEEPER = {DEPARTURE}, '{KEEPER}'"
    + """
local prefix, meeting, role = ARGV[1], ARGV[2], ARGV[3]
if call('HEXISTS', meeting, 'token:' .. role) == 0 then
  return redis.error_reply('its keys are gone, or the other roles took this one for dead')
end
local function inbox(member) return meeting .. ':inbox:' .. member end
local function members()
  local found = {}
  for _, field in ipairs(call('HKEYS', meeting)) do
    found[#found + 1] = string.match(field, '^token:(.*)')
  end
  return found
end
local function post(receiver, sender, channel, body)
  if call('HEXISTS', meeting, 'token:' .. receiver) == 1 then
    local number = call('HINCRBY', meeting, 'sent:' .. receiver, 1)
    push(inbox(receiver), string.format('%d ', number) .. sender .. ' ' .. channel .. ' ' .. body)
  end
end
local function is_present(member)
  return is_alive(prefix, call('HGET', meeting, 'token:' .. member))
end
local function dismiss(member, last_word)
  call('HDEL', meeting, 'token:' .. member)
  call('DEL', inbox(member))
  for _, other in ipairs(members()) do
    -- Members of groups have no channels to each other.
    if not (string.find(member, ':') and string.find(other, ':')) then post(other, member, DEPARTURE, last_word) end
  end
end
"""
)

# Further arguments: receiver, channel, message.
SEND = _IN_MEETING + "post(ARGV[4], role, ARGV[5], ARGV[6])"

# Further arguments: the seconds of silence after which a role's host is taken for lost, and the roles to
# watch, if not all.
# Returns how many letters have left the role's inbox.
BEAT = (
    _IN_MEETING
    + """
if not is_present(role) then return redis.error_reply('a connection was closed') end
local now = call('TIME')[1]
call('HSET', meeting, 'heard:' .. role, now)
for _, member in ipairs(#ARGV > 4 and {unpack(ARGV, 5)} or members()) do
  if call('HEXISTS', meeting, 'token:' .. member) == 0 then
    -- It has left already.
  elseif not is_present(member) then
    dismiss(member, 'failed role ' .. member .. ' died or lost its connection')
  elseif now - call('HGET', meeting, 'heard:' .. member) > tonumber(ARGV[4]) then
    dismiss(member, 'failed role ' .. member .. ' has been silent for ' .. ARGV[4] .. ' s')
  end
  call('EXPIRE', inbox(member), LIFETIME)
end
for _, key in ipairs(call('SMEMBERS', meeting .. ':keys')) do call('EXPIRE', key, LIFETIME) end
call('EXPIRE', meeting .. ':keys', LIFETIME)
call('EXPIRE', meeting, LIFETIME)
return (call('HGET', meeting, 'sent:' .. role) or 0) - call('LLEN', inbox(role))
"""
)

# Further argument: the last word. The last role to leave removes the run.
LEAVE = (
    _IN_MEETING
    + """
dismiss(role, ARGV[4])
for _, member in ipairs(members()) do
  if is_present(member) then return end
end
for _, member in ipairs(members()) do call('DEL', inbox(member)) end
for _, key in ipairs(call('SMEMBERS', meeting .. ':keys')) do call('DEL', key) end
call('DEL', meeting, meeting .. ':keys')
"""
)

# Further arguments: the pool's name, its permits, and one more. A pool that is not in use has no keys.
_WITH_POOL = (
    _IN_MEETING
    + """
local keys, pool, permits = meeting .. ':keys', meeting .. ':lock:' .. ARGV[4], ARGV[5]
local tokens, held, waiting = 'free:' .. ARGV[4], pool .. ':held', pool .. ':waiting'
if call('SADD', keys, held, waiting) > 0 then
  call('EXPIRE', keys, LIFETIME)
  call('HSET', meeting, tokens, permits)
end
local free = tonumber(call('HGET', meeting, tokens))
local function answer(value)
  if call('HGET', meeting, tokens) == permits and call('EXISTS', held, waiting) == 0 then
    call('HDEL', meeting, tokens)
    call('SREM', keys, held, waiting)
  end
  return value
end
"""
)

# The last argument is the ticket.
TAKE = (
    _WITH_POOL
    + """
if free > 0 then
  call('HINCRBY', meeting, tokens, -1)
  push(held, role)
  return 1
end
push(waiting, role .. ' ' .. ARGV[6])
return 0
"""
)
WITHDRAW = _WITH_POOL + "return answer(call('LREM', waiting, 1, role .. ' ' .. ARGV[6]))"

# The last argument is 1 for a lock.
GIVE = (
    _WITH_POOL
    + """
local was_held = call('LREM', held, 1, role) == 1 or call('LPOP', held)
if not was_held and ARGV[6] == '1' then return answer(0) end
local heir, ticket = string.match(call('LPOP', waiting) or '', '(%S+) (%S+)')
if heir then
  push(held, heir)
  post(heir, KEEPER, ticket, '')
else
  call('HINCRBY', meeting, tokens, 1)
end
return answer(1)
"""
)

HOLDERS = _WITH_POOL + "return answer(call('LRANGE', held, 0, -1))"
