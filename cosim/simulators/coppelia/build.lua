-- Builds a cell from a description (see workspace.py). Poses are x, y, z, qx, qy, qz, qw in the world.
sim = require 'sim'

local TAG = 'customData.cosim'
local PRIMITIVES = {
    box = sim.primitiveshape_cuboid,
    cylinder = sim.primitiveshape_cylinder,
    capsule = sim.primitiveshape_capsule,
}
local VISIBLE, HIDDEN = 1, 256

local root
local mechanisms, parts, ghosts = {}, {}, {}
local owners = {} -- each {solids = {handles}}: the fixtures, then the mechanisms, then the parts
local ownerOf, linkOf = {}, {} -- by solid
local sensor
local drawings = {}

local function adopt(handle, alias, parent, layer)
    sim.setBoolProperty(handle, TAG, true)
    sim.setObjectAlias(handle, alias)
    sim.setObjectParent(handle, parent, true)
    sim.setIntProperty(handle, 'layer', layer)
    return handle
end

local function convex(solid)
    if solid.vertices then
        return sim.createShape(0, 0, sim.unpackDoubleTable(solid.vertices), sim.unpackInt32Table(solid.indices))
    end
    local handle = sim.createPrimitiveShape(PRIMITIVES[solid.kind], solid.size, 0)
    sim.setObjectPose(handle, solid.pose)
    return handle
end

local function mesh(look)
    local vertices, indices = sim.unpackDoubleTable(look.vertices), sim.unpackInt32Table(look.indices)
    local handle = sim.createShape(look.opacity < 1 and 1 or 0, math.rad(30), vertices, indices)
    sim.setShapeColor(handle, '', sim.colorcomponent_ambient_diffuse, look.colour)
    sim.setShapeColor(handle, '', sim.colorcomponent_specular, {0.06, 0.06, 0.06})
    if look.opacity < 1 then sim.setShapeColor(handle, '', sim.colorcomponent_transparency, {look.opacity}) end
    return handle
end

local function compound(plans, create)
    local handles = {}
    for i, plan in ipairs(plans) do handles[i] = create(plan) end
    return #handles > 1 and sim.groupShapes(handles) or handles[1]
end

local function addLooks(shapes, alias, parent)
    if #shapes == 0 then return nil end
    local handle = adopt(compound(shapes, mesh), alias, parent, VISIBLE)
    sim.setBoolProperty(handle, 'respondable', false)
    sim.setBoolProperty(handle, 'dynamic', false)
    sim.setObjectSpecialProperty(handle, 0)
    return handle
end

local function addSolid(shapes, alias, parent, owner, friction)
    if #shapes == 0 then return nil end
    local handle = adopt(compound(shapes, convex), alias, parent, HIDDEN)
    sim.setBoolProperty(handle, 'respondable', true)
    sim.setBoolProperty(handle, 'dynamic', false)
    sim.setObjectSpecialProperty(handle, sim.objectspecialproperty_collidable | sim.objectspecialproperty_measurable)
    -- Bullet multiplies the coefficients of the two bodies in contact.
    sim.setFloatProperty(handle, 'bullet.frictionOld', math.sqrt(friction))
    sim.setFloatProperty(handle, 'bullet.friction', math.sqrt(friction))
    table.insert(owner.solids, handle)
    ownerOf[handle] = owner
    return handle
end

local function newOwner()
    table.insert(owners, {index = #owners, solids = {}})
    return owners[#owners]
end

local function addMechanism(plan, friction)
    local mechanism = newOwner()
    mechanism.joints = {}
    for i, link in ipairs(plan.links) do
        local joint = sim.createJoint(link.slides and sim.joint_prismatic or sim.joint_revolute, sim.jointmode_kinematic, 0)
        sim.setJointInterval(joint, false, {-100, 200}) -- the client keeps the limits
        sim.setObjectPose(joint, link.pose)
        mechanism.joints[i] = adopt(joint, link.alias, mechanism.joints[link.parent] or root, HIDDEN)
        addLooks(link.looks, 'looks', joint)
        local solid = addSolid(link.solids, 'solid', joint, mechanism, friction)
        if solid then
            linkOf[solid] = {number = i, meets = {}, isBolted = plan.isBolted and i == 1}
            for _, other in ipairs(link.meets) do linkOf[solid].meets[other] = true end
        end
    end
    mechanism.tool = sim.createDummy(0.01)
    sim.setObjectPose(mechanism.tool, plan.tool)
    adopt(mechanism.tool, plan.toolAlias, mechanism.joints[plan.toolLink], HIDDEN)
    for i, joint in ipairs(mechanism.joints) do sim.setJointPosition(joint, plan.home[i]) end
    table.insert(mechanisms, mechanism)
end

local function addPart(plan, friction)
    local part = newOwner()
    part.body = addSolid(plan.solids, plan.alias, root, part, friction)
    if plan.solids[1].vertices then sim.relocateShapeFrame(part.body, plan.pose) end
    sim.setBoolProperty(part.body, 'dynamic', true)
    -- Friction along both directions of a contact. With the default of one, a pile slides along the other.
    sim.setBoolProperty(part.body, 'bullet.stickyContact', true)
    sim.setShapeMass(part.body, plan.mass)
    part.canRoll = plan.angularDamping > 0
    local c = plan.centreOfMass
    sim.setShapeInertia(part.body, plan.inertia, {1, 0, 0, c[1], 0, 1, 0, c[2], 0, 0, 1, c[3]})
    sim.setFloatProperty(part.body, 'bullet.angularDamping', plan.angularDamping)
    addLooks(plan.looks, 'looks', part.body)
    table.insert(parts, part)
end

-- With no dynamic body the engine takes no step, and then sweeps the arms through everything to catch up with them.
-- This one touches nothing, is damped so that it never falls, and stays awake when all parts sleep.
local function addIdleBody()
    local handle = adopt(sim.createPrimitiveShape(PRIMITIVES.box, {0.01, 0.01, 0.01}, 0), 'idle_body', root, 0)
    sim.setBoolProperty(handle, 'respondable', false)
    sim.setBoolProperty(handle, 'dynamic', true)
    sim.setFloatProperty(handle, 'bullet.linearDamping', 1)
    sim.setObjectSpecialProperty(handle, 0)
end

-- The API creates neither lights nor cameras, but it loads them from a model in XML.
local function load(element, settings)
    local path = sim.getStringProperty(sim.handle_app, 'tempPath') .. '/cosim.simmodel.xml'
    local file = assert(io.open(path, 'w'))
    file:write('<CoppeliaSim><filetype>simpleModel</filetype><xmlSerializationNb>1</xmlSerializationNb>')
    file:write(('<%s><common><alias>new</alias></common>%s</%s></CoppeliaSim>'):format(element, settings, element))
    file:close()
    local known = {}
    for _, handle in ipairs(sim.getObjectsInTree(sim.handle_scene)) do known[handle] = true end
    sim.loadModel(path) -- returns no handle for XML
    for _, handle in ipairs(sim.getObjectsInTree(sim.handle_scene)) do
        if not known[handle] then return handle end
    end
    error('no ' .. element .. ' was loaded')
end

local function addLights(lights)
    local existing = sim.getObjectsInTree(sim.handle_scene, sim.sceneobject_light)
    sim.setColorProperty(sim.handle_scene, 'ambientLight', {0.35, 0.35, 0.35})
    for _, light in ipairs(lights) do
        local loaded, handle = pcall(load, 'light', '<type>directional</type>')
        if not loaded then return end -- the scene's own lights then stay on
        sim.setObjectPose(adopt(handle, 'light', root, HIDDEN), light.pose)
        sim.setLightParameters(handle, 1, nil, light.colour, {0.2, 0.2, 0.2})
    end
    for _, handle in ipairs(existing) do sim.setBoolProperty(handle, 'enabled', false) end
end

local function addCameras(camera)
    local perspective, explicit, noVolume, ownBackground = 2, 1, 4, 128
    local options = perspective | explicit | noVolume | ownBackground
    sensor = sim.createVisionSensor(options, {64, 64, 0, 0}, {0.1, 60, 1, 0.01, 0, 0, 0.82, 0.82, 0.82, 0, 0})
    sim.setObjectPose(adopt(sensor, 'camera', root, HIDDEN), camera.pose)
    local view = sim.getObject('/DefaultCamera', {noError = true})
    if view == -1 then
        local loaded, handle = pcall(load, 'camera', '')
        if not loaded then return end
        view = handle
        sim.setObjectAlias(view, 'DefaultCamera')
        sim.setIntProperty(view, 'layer', HIDDEN)
        pcall(sim.adjustView, 0, view, 0)
    end
    sim.setObjectPose(view, camera.pose)
    sim.setFloatProperty(view, 'viewAngle', camera.viewAngle)
    sim.setFloatArrayProperty(view, 'clippingPlanes', {0.1, 60})
end

local function setPhysics(cell)
    sim.setIntArrayProperty(sim.handle_scene, 'dynamicsEngine', {sim.physics_bullet, 0})
    sim.setBoolProperty(sim.handle_scene, 'dynamicsEnabled', true)
    sim.setBoolProperty(sim.handle_scene, 'realtimeSimulation', false)
    sim.setFloatProperty(sim.handle_scene, 'timeStep', cell.tick)
    sim.setFloatProperty(sim.handle_scene, 'dynamicsStepSize', cell.physicsStep)
    sim.setIntProperty(sim.handle_scene, 'bullet.iterations', cell.iterations)
    sim.setVector3Property(sim.handle_scene, 'gravity', {0, 0, -9.81})
end

-- In a new scene, the floor goes. In one of ours, only what we made goes, and what the user added stays.
local function clear(isNew)
    local doomed = {}
    for _, top in ipairs(sim.getObjectsInTree(sim.handle_scene, sim.handle_all, 2)) do
        local isFurniture = isNew and #sim.getObjectsInTree(top, sim.sceneobject_shape) > 0
        for _, handle in ipairs(sim.getObjectsInTree(top)) do
            local isOurs = sim.getBoolProperty(handle, TAG, {noError = true})
            if handle ~= root and (isFurniture or isOurs) then table.insert(doomed, handle) end
        end
    end
    if #doomed > 0 then sim.removeObjects(doomed) end
end

function build(cell, isNew)
    root = sim.getObject('.')
    clear(isNew)
    setPhysics(cell)
    for _, plan in ipairs(cell.fixtures) do
        addLooks(plan.looks, 'looks', addSolid(plan.solids, plan.alias, root, newOwner(), cell.friction))
    end
    for _, plan in ipairs(cell.mechanisms) do addMechanism(plan, cell.friction) end
    for _, plan in ipairs(cell.parts) do addPart(plan, cell.friction) end
    for i, plan in ipairs(cell.ghosts) do ghosts[i] = {handle = addLooks(plan.looks, plan.alias, root)} end
    addIdleBody()
    for i, colour in ipairs(cell.markColours) do
        drawings[i] = sim.addDrawingObject(sim.drawing_lines, 3, 0, -1, 0, colour)
    end
    addLights(cell.lights)
    addCameras(cell.camera)
    sim.setObjectProperty(root, sim.getObjectProperty(root) | sim.objectproperty_collapsed)
    sim.setObjectSel({})
end

function picture(width, height, viewAngle)
    sim.setIntArray2Property(sensor, 'resolution', {width, height})
    sim.setFloatProperty(sensor, 'viewAngle', viewAngle)
    sim.handleVisionSensor(sensor)
    return sensor
end
