-- Each solid's own box, and the box around that along the world's axes. It follows build.lua in one script.

local solids, solidOf = {}, {}

local function locate(owner)
    local abs = math.abs
    for _, handle in ipairs(owner.solids) do
        local solid = solidOf[handle]
        local m = sim.multiplyMatrices(sim.getObjectMatrix(handle), solid.frame)
        local a, b, c = solid.size[1] / 2, solid.size[2] / 2, solid.size[3] / 2
        solid.x, solid.dx = m[4], abs(m[1]) * a + abs(m[2]) * b + abs(m[3]) * c
        solid.y, solid.dy = m[8], abs(m[5]) * a + abs(m[6]) * b + abs(m[7]) * c
        solid.z, solid.dz = m[12], abs(m[9]) * a + abs(m[10]) * b + abs(m[11]) * c
    end
end

local function prepare(owner)
    owner.values, owner.heldBy = {}, {}
    for _, handle in ipairs(owner.solids) do
        local size, pose = sim.getShapeBB(handle)
        solidOf[handle] = {handle = handle, owner = owner, size = size, frame = sim.poseToMatrix(pose)}
        table.insert(solids, solidOf[handle])
    end
    locate(owner)
end

local function areWithin(a, b, gap)
    local abs = math.abs
    return abs(a.z - b.z) <= a.dz + b.dz + gap and abs(a.y - b.y) <= a.dy + b.dy + gap
        and abs(a.x - b.x) <= a.dx + b.dx + gap
end
