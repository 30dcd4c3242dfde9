-- One call per tick: apply a command and report the state. It follows build.lua in one script.

local lastHeard = -math.huge
local stopped = false

function sysCall_init() end

function sysCall_afterSimulation()
    stopped = true
    for _, part in ipairs(parts) do sim.setIntProperty(part.ghost, 'layer', VISIBLE) end
    for _, drawing in ipairs(drawings) do sim.addDrawingObjectItem(drawing, nil) end
end

function heartbeat() lastHeard = sim.getSystemTime() end

function silence() return math.min(1e9, sim.getSystemTime() - lastHeard) end

local function collection(handles)
    local handle = sim.createCollection(0)
    for _, member in ipairs(handles) do sim.addItemToCollection(handle, sim.handle_single, member, 0) end
    return handle
end

local function prepare(owner)
    local others = {}
    for solid, its in pairs(ownerOf) do
        if its ~= owner then table.insert(others, solid) end
    end
    owner.own, owner.others, owner.values = collection(owner.solids), collection(others), {}
    if owner.near and #owner.near > 0 then owner.base, owner.tip = collection(owner.near), collection(owner.far) end
end

-- The engine reports no contact between two bodies that it does not move, so those are found from the meshes.
local function addOverlaps(owner, contacts)
    local before = #contacts
    if sim.checkCollision(owner.own, owner.others) > 0 then
        for _, other in ipairs(owners) do
            if other ~= owner and sim.checkCollision(owner.own, other.own) > 0 then
                table.insert(contacts, owner.index * #owners + other.index)
            end
        end
    end
    if owner.base and sim.checkCollision(owner.base, owner.tip) > 0 then
        table.insert(contacts, owner.index * #owners + owner.index)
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
    local values, contacts = {}, {}
    for _, mechanism in ipairs(mechanisms) do
        if mechanism.moved or not mechanism.read then
            mechanism.read = {}
            for i, joint in ipairs(mechanism.joints) do mechanism.read[i] = sim.getJointPosition(joint) end
            append(mechanism.read, sim.getObjectPose(mechanism.tool))
        end
        append(values, mechanism.read)
        if mechanism.moved or mechanism.touching then addOverlaps(mechanism, contacts) end
    end
    for _, part in ipairs(parts) do
        local pose, last = sim.getObjectPose(part.body), part.pose
        append(values, pose)
        if part.holder then
            addOverlaps(part, contacts)
        elseif last and math.abs(pose[1] - last[1]) + math.abs(pose[2] - last[2]) + math.abs(pose[3] - last[3]) > 5e-5 then
            addEngineContacts(part, contacts)
        end
        part.pose = pose
    end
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
    for i, part in ipairs(parts) do
        if shown[i] ~= part.ghostShown then sim.setIntProperty(part.ghost, 'layer', shown[i] and VISIBLE or 0) end
        part.ghostShown = shown[i]
    end
end

local function setParts(changes)
    for i, part in ipairs(parts) do
        local holder = mechanisms[changes.holders[i]]
        if holder ~= part.holder then
            part.holder = holder
            sim.setBoolProperty(part.body, 'dynamic', not holder)
            sim.setObjectParent(part.body, holder and holder.tool or root, true)
            sim.resetDynamicObject(part.body)
        end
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
    for _, message in ipairs(changes.messages) do sim.addLog(sim.verbosity_scriptinfos, message) end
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
    if stopped or sim.getSimulationState() == sim.simulation_stopped then return -1, false end
    local time = sim.getSimulationTime()
    if time <= since then return time, false end
    if changes then setParts(changes) end
    setJoints(joints)
    return time, state()
end

-- Poses the cell as it was recorded, with the simulation stopped.
function show(joints, poses, ghosts)
    for _, mechanism in ipairs(mechanisms) do mechanism.values = mechanism.values or {} end
    setJoints(joints)
    setGhosts(ghosts)
    local values = sim.unpackDoubleTable(poses)
    for i, part in ipairs(parts) do sim.setObjectPose(part.body, {table.unpack(values, 7 * i - 6, 7 * i)}) end
end

-- The way in for the client. The simulator would tell it that a function failed, but not why.
function guarded(name, ...) return pcall(_G[name], ...) end
