-- Puts resting piles to sleep, and wakes them before anything acts on them. It follows boxes.lua in one script.
--
-- Bullet's solver stops after a fixed number of iterations, and leaves a loaded pile a small velocity at every step.
-- Bullet would put such a pile to sleep, but CoppeliaSim turns that off, so it creeps for ever. Here a sleeping part
-- is a static one.

local STILL = 5e-4 -- the most that a resting part's position and quaternion change, summed, in QUIET_TICKS
local QUIET_TICKS = 10 -- a pile that is 0.1 mm out of balance tips farther than STILL in this time
local LEVEL, CREEP = 5e-5, 0.0015 -- a round part that keeps its height, and rolls less than this in a tick, has stopped
local REACH = 0.03 -- parts this near are one pile: it is farther than a part falls in its first ticks
local MAX_TRAVEL = 0.3 -- in a tick; a part that went farther was set down there

local function difference(pose, other)
    local sum = 0
    for i = 1, 7 do sum = sum + math.abs(pose[i] - other[i]) end
    return sum
end

local function setDynamic(part, dynamic)
    sim.setBoolProperty(part.body, 'dynamic', dynamic)
    sim.resetDynamicObject(part.body)
end

local function freePartsNear(part, gap)
    local found, box = {}, solidOf[part.body]
    for _, other in ipairs(parts) do
        if not other.holder and areWithin(box, solidOf[other.body], gap) then table.insert(found, other) end
    end
    return found
end

local function wake(part)
    part.quietTicks = 0
    if not part.asleep then return end
    part.asleep = false
    setDynamic(part, true)
    for _, other in ipairs(freePartsNear(part, REACH)) do wake(other) end
end

local function wakeAround(part, gap)
    for _, other in ipairs(freePartsNear(part, gap)) do wake(other) end
end

local function isDriven(owner) return (owner.holder or owner).moved end

-- For a mechanism or a held part that moves: what lay on it or leant against it must follow.
local function wakeLoad(owner)
    for part in pairs(owner.load or {}) do wake(part) end
    owner.load = nil
end

-- Bullet has no rolling friction, and its old contact points even drive a lying cylinder on.
local function isCreeping(part, pose, was)
    local far = math.abs(pose[1] - was[1]) + math.abs(pose[2] - was[2])
    return part.canRoll and math.abs(pose[3] - was[3]) < LEVEL and far < CREEP * math.min(part.quietTicks, QUIET_TICKS)
end

-- For a free part, in every tick, while its box is still where it was.
local function watch(part, pose)
    local was = part.restPose or pose
    part.restPose, part.quietTicks = was, (part.quietTicks or 0) + 1
    if difference(pose, was) <= STILL or isCreeping(part, pose, was) then return end
    part.restPose = pose
    wakeAround(part, REACH)
    locate(part)
    wakeAround(part, REACH + math.min(MAX_TRAVEL, difference(pose, was)))
end

local function pileOf(part, seen)
    local pile = {part}
    seen[part] = true
    for _, member in ipairs(pile) do
        for _, other in ipairs(freePartsNear(member, REACH)) do
            if not seen[other] then table.insert(pile, other) end
            seen[other] = true
        end
    end
    return pile
end

local function touchedBy(part)
    local found = {}
    for index = 0, math.maxinteger do
        local bodies = sim.getContactInfo(sim.handle_all, part.body, index)
        if not bodies or #bodies == 0 then return found end
        local other = ownerOf[bodies[1] == part.body and bodies[2] or bodies[1]]
        if other then found[other] = true end
    end
end

local function sleepIfResting(pile)
    for _, part in ipairs(pile) do
        if part.quietTicks < QUIET_TICKS then return end
    end
    for _, part in ipairs(pile) do
        for other in pairs(touchedBy(part)) do
            if isDriven(other) then return wake(part) end
            other.load = other.load or {}
            other.load[part] = true
        end
    end
    for _, part in ipairs(pile) do
        if not part.asleep then setDynamic(part, false) end
        part.asleep = true
    end
end

local function sleepRestingPiles()
    local seen = {}
    for _, part in ipairs(parts) do
        if not (part.holder or part.asleep or seen[part]) and part.quietTicks >= QUIET_TICKS then
            sleepIfResting(pileOf(part, seen))
        end
    end
end
