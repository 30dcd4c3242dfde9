-- One call per tick: apply a command and report the state. It follows sleep.lua in one script.

local lastHeard = -math.huge
local stopped = false

function sysCall_init() end

function sysCall_afterSimulation()
    stopped = true
    for _, ghost in ipairs(ghosts) do sim.setIntProperty(ghost.handle, 'layer', VISIBLE) end
    for _, part in ipairs(parts) do sim.setBoolProperty(part.body, 'dynamic', true) end
    for _, drawing in ipairs(drawings) do sim.addDrawingObjectItem(drawing, nil) end
end

function heartbeat() lastHeard = sim.getSystemTime() end

function silence() return math.min(1e9, sim.getSystemTime() - lastHeard) end

-- The engine reports no contact between two bodies that it does not move, so those are found from the meshes.
-- That is slow, so only solids whose boxes overlap are compared.
local function addOverlaps(owner, contacts)
    local abs, before = math.abs, #contacts
    for _, handle in ipairs(owner.solids) do
        local a, link = solidOf[handle], linkOf[handle]
        for _, b in ipairs(solids) do
            if abs(a.z - b.z) <= a.dz + b.dz and abs(a.y - b.y) <= a.dy + b.dy and abs(a.x - b.x) <= a.dx + b.dx
                and (b.owner ~= owner or link and link.meets[linkOf[b.handle].number])
                and not (link and link.isBolted)
                and not (owner.heldBy[b.owner] or b.owner.heldBy[owner])
                and sim.checkCollision(handle, b.handle) > 0 then
                table.insert(contacts, owner.index * #owners + b.owner.index)
                if b.owner.body and isDriven(owner) then wake(b.owner) end
            end
        end
    end
    owner.touching = #contacts > before
end

local function addEngineContacts(part, contacts)
    for index = 0, math.maxinteger do
        local bodies, _, force = sim.getContactInfo(sim.handle_all, part.body, index)
        if not bodies or #bodies == 0 then return end
        local first, second = ownerOf[bodies[1]], ownerOf[bodies[2]]
        if first and second and (force[1] ~= 0 or force[2] ~= 0 or force[3] ~= 0) then
            table.insert(contacts, first.index * #owners + second.index)
        end
    end
end

local function append(values, more)
    table.move(more, 1, #more, #values + 1, values)
end

-- Doubles: each mechanism's joints and tool pose, each part's pose, then the contacts.
local function state()
    local values, contacts, suspects = {}, {}, {}
    for _, mechanism in ipairs(mechanisms) do
        if mechanism.moved or not mechanism.read then
            mechanism.read = {}
            for i, joint in ipairs(mechanism.joints) do mechanism.read[i] = sim.getJointPosition(joint) end
            append(mechanism.read, sim.getObjectPose(mechanism.tool))
            locate(mechanism)
        end
        append(values, mechanism.read)
        if mechanism.moved or mechanism.touching then table.insert(suspects, mechanism) end
    end
    for _, part in ipairs(parts) do
        local pose = sim.getObjectPose(part.body)
        append(values, pose)
        part.pose = part.pose or pose
        if not part.holder then watch(part, pose) end
        if part.holder or difference(pose, part.pose) > 1e-4 then
            part.pose = pose
            locate(part)
            if part.holder then table.insert(suspects, part) else addEngineContacts(part, contacts) end
        end
    end
    for _, owner in ipairs(suspects) do
        if isDriven(owner) then wakeLoad(owner) end
        addOverlaps(owner, contacts)
    end
    sleepRestingPiles()
    append(values, contacts)
    return sim.packDoubleTable(values)
end

function begin()
    for _, owner in ipairs(owners) do prepare(owner) end
    stopped = false
    heartbeat()
    return state()
end

local function setGhosts(shown)
    for i, ghost in ipairs(ghosts) do
        if shown[i] ~= ghost.isShown then sim.setIntProperty(ghost.handle, 'layer', shown[i] and VISIBLE or 0) end
        ghost.isShown = shown[i]
    end
end

local function setParts(changes)
    for i, part in ipairs(parts) do
        part.heldBy = {}
        for _, index in ipairs(changes.holders[i]) do part.heldBy[mechanisms[index]] = true end
        -- A part has one parent, so of two arms the first carries it and the second keeps in step.
        local holder = mechanisms[changes.holders[i][1] or 0]
        if holder ~= part.holder then
            part.holder, part.asleep = holder, false
            sim.setObjectParent(part.body, holder and holder.tool or root, true)
            setDynamic(part, not holder)
            wakeAround(part, REACH)
        end
    end
    for _, grip in ipairs(changes.grips) do
        sim.setObjectPose(parts[grip[1]].body, sim.unpackDoubleTable(grip[2]), parts[grip[1]].holder.tool)
    end
    setGhosts(changes.ghosts)
    for _, delivery in ipairs(changes.deliveries) do
        sim.setObjectPose(parts[delivery[1]].body, sim.unpackDoubleTable(delivery[2]))
        sim.resetDynamicObject(parts[delivery[1]].body)
    end
    for i, drawing in ipairs(drawings) do
        sim.addDrawingObjectItem(drawing, nil)
        local ends = #changes.marks[i] > 0 and sim.unpackDoubleTable(changes.marks[i]) or {}
        for at = 1, #ends, 6 do sim.addDrawingObjectItem(drawing, {table.unpack(ends, at, at + 5)}) end
    end
    -- The space keeps a name that ends in '@html' from turning the line into markup.
    for _, message in ipairs(changes.messages) do sim.addLog(sim.verbosity_scriptinfos, message .. ' ') end
end

local function setJoints(packed)
    local values, at = sim.unpackDoubleTable(packed), 0
    for _, mechanism in ipairs(mechanisms) do
        mechanism.moved = false
        for i, joint in ipairs(mechanism.joints) do
            local value = values[at + i]
            if value ~= mechanism.values[i] then
                sim.setJointPosition(joint, value)
                mechanism.values[i], mechanism.moved = value, true
            end
        end
        at = at + #mechanism.joints
    end
end

-- Returns the simulation's time and the state. If no step has passed `since`, nothing is applied and there is
-- no state: the time is then -1 if the user has stopped the simulation, rather than paused it.
function exchange(since, joints, changes)
    heartbeat()
    -- A stop takes a few steps, which wait for nobody. They must not be taken for a lost lockstep.
    if stopped or sim.getSimulationStopping() then return -1, false end
    local time = sim.getSimulationTime()
    if time <= since then return time, false end
    if changes then setParts(changes) end
    setJoints(joints)
    return time, state()
end

-- Poses the cell as it was recorded, with the simulation stopped.
function show(joints, poses, shown)
    for _, mechanism in ipairs(mechanisms) do mechanism.values = mechanism.values or {} end
    setJoints(joints)
    setGhosts(shown)
    local values = sim.unpackDoubleTable(poses)
    for i, part in ipairs(parts) do sim.setObjectPose(part.body, {table.unpack(values, 7 * i - 6, 7 * i)}) end
end

-- The way in for the client. The simulator would tell it that a function failed, but not why.
function guarded(name, ...) return pcall(_G[name], ...) end
