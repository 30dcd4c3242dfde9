// One cell on a canvas, in WebGL 2, at any moment of its run. Matrices are column-major, and z points up.
"use strict";

const cellView = (() => {
  const IDENTITY = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1];
  const SHADOW_PIXELS = 2048, RED_SECONDS = 1.5;

  const add = (a, b, k = 1) => a.map((value, i) => value + k * b[i]);
  const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
  const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
  const unit = (a) => a.map((value) => value / Math.hypot(...a));
  const LIGHT = unit([-0.35, -0.5, 1]);

  function times(a, b) {
    return IDENTITY.map((_, n) => {
      const row = n % 4, column = n - row;
      return a[row] * b[column] + a[row + 4] * b[column + 1] + a[row + 8] * b[column + 2] + a[row + 12] * b[column + 3];
    });
  }

  function lookingFrom(eye, back) {
    const right = unit(cross([0, 0, 1], back)), up = cross(back, right), axes = [right, up, back];
    return [0, 1, 2].flatMap((i) => [...axes.map((axis) => axis[i]), 0]).concat(axes.map((axis) => -dot(axis, eye)), 1);
  }

  function placed([x, y, z, ...turn]) {
    const [w, i, j, k] = unit(turn);
    return [
      1 - 2 * (j * j + k * k), 2 * (i * j + k * w), 2 * (i * k - j * w), 0,
      2 * (i * j - k * w), 1 - 2 * (i * i + k * k), 2 * (j * k + i * w), 0,
      2 * (i * k + j * w), 2 * (j * k - i * w), 1 - 2 * (i * i + j * j), 0, x, y, z, 1,
    ];
  }

  // The inverse of `_Store` in playback.py.
  async function unpack(text) {
    const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer()), plane = bytes.length / 4;
    return ([first, rows, width], Kind, scale = 1) => {
      const values = new Kind(rows * width);
      for (let column = 0, at = first; column < width; column++) {
        for (let row = 0, sum = 0; row < rows; row++, at++) {
          const folded = bytes[at] | (bytes[at + plane] << 8) | (bytes[at + 2 * plane] << 16) | (bytes[at + 3 * plane] << 24);
          sum += (folded >>> 1) ^ -(folded & 1);
          values[row * width + column] = sum * scale;
        }
      }
      return values;
    };
  }

  function track(body, read, data, isPose) {
    const ticks = read(body.ticks, Int32Array), values = read(body.values, Float32Array, data.unit), width = body.values[2];
    const row = (n) => Array.from(values.subarray(n * width, (n + 1) * width));
    return (time) => {
      const tick = time / data.tick;
      let low = 0, high = ticks.length;
      while (high - low > 1) {
        const middle = (low + high) >> 1;
        if (ticks[middle] <= tick) low = middle; else high = middle;
      }
      if (high === ticks.length) return row(low);
      const from = row(low), share = (tick - ticks[low]) / (ticks[high] - ticks[low]);
      let to = row(high);
      if (isPose && dot(from.slice(3), to.slice(3)) < 0) to = to.map((value, i) => (i < 3 ? value : -value));
      return add(from, add(to, from, -1), share);
    };
  }

  function program(gl, fragment) {
    const made = gl.createProgram();
    const vertex = `layout(location = 0) in vec3 point; uniform mat4 model, view, sun; out vec3 world; out vec4 lit;
      void main() { vec4 at = model * vec4(point, 1); world = at.xyz; lit = sun * at; gl_Position = view * at; }`;
    for (const [kind, source] of [[gl.VERTEX_SHADER, vertex], [gl.FRAGMENT_SHADER, fragment]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, `#version 300 es\nprecision highp float;\n${source}`);
      gl.compileShader(shader);
      gl.attachShader(made, shader);
    }
    gl.linkProgram(made);
    const uniforms = ["model", "view", "sun", "colour", "eye"].map((name) => [name, gl.getUniformLocation(made, name)]);
    return { made, ...Object.fromEntries(uniforms) };
  }

  const SHADED = `in vec3 world; in vec4 lit; uniform vec4 colour; uniform vec3 eye; uniform highp sampler2DShadow depths;
    out vec4 pixel;
    void main() {
      vec3 normal = normalize(cross(dFdx(world), dFdy(world))), at = lit.xyz * 0.5 + 0.5;
      float facing = max(dot(normal, vec3(${LIGHT})), 0.0);
      bool isCovered = all(greaterThan(at, vec3(0))) && all(lessThan(at, vec3(1)));
      float sunny = isCovered ? texture(depths, at) : 1.0;
      float light = 0.42 + 0.08 * normal.z + 0.25 * abs(dot(normal, normalize(eye - world))) + 0.42 * facing * sunny;
      pixel = vec4(colour.rgb * light, colour.a);
    }`;

  function shadowMap(gl) {
    const texture = gl.createTexture(), buffer = gl.createFramebuffer();
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texStorage2D(gl.TEXTURE_2D, 1, gl.DEPTH_COMPONENT24, SHADOW_PIXELS, SHADOW_PIXELS);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    gl.bindFramebuffer(gl.FRAMEBUFFER, buffer);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, texture, 0);
    return buffer;
  }

  // The camera circles its target. It starts as the scene's.
  function firstCamera(data) {
    const { at, along, fov } = data.camera, distance = Math.max(0.3, dot(add(data.middle, at, -1), along));
    return { target: add(at, along, distance), distance, fov, turn: Math.atan2(-along[1], -along[0]), rise: Math.asin(-along[2]) };
  }

  const backOf = ({ turn, rise }) => [Math.cos(turn) * Math.cos(rise), Math.sin(turn) * Math.cos(rise), Math.sin(rise)];

  function pan(camera, right, down) {
    const back = backOf(camera), side = unit(cross([0, 0, 1], back)), scale = 2 * camera.distance * Math.tan(camera.fov / 2);
    camera.target = add(add(camera.target, side, -right * scale), cross(back, side), down * scale);
  }

  // Gives a function that draws a moment from a camera, or null if this browser has no WebGL 2.
  async function open(canvas, data) {
    const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true, alpha: false });
    if (!gl) return null;
    const read = await unpack(data.store);
    const upload = (looks) => looks.map(({ colour, points, faces }) => {
      const array = gl.createVertexArray();
      gl.bindVertexArray(array);
      gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
      gl.bufferData(gl.ARRAY_BUFFER, read(points, Float32Array, data.unit / 10), gl.STATIC_DRAW);
      gl.enableVertexAttribArray(0);
      gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, 0);
      gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
      gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, read(faces, Uint32Array), gl.STATIC_DRAW);
      return { array, colour, count: 3 * faces[1] };
    });
    const loaded = (body) => ({ ...body, meshes: upload(body.looks) });
    const fixtures = data.fixtures.map(loaded), ghosts = data.ghosts.map(loaded);
    const parts = data.parts.map((part) => ({ ...loaded(part), at: track(part, read, data, true) }));
    const mechanisms = data.mechanisms.map((each) => ({ name: each.name, links: each.links.map(loaded), at: track(each, read, data) }));
    const shaded = program(gl, SHADED), plain = program(gl, "void main() {}"), shadows = shadowMap(gl);
    const reach = 0.85 * firstCamera(data).distance;
    const sun = times([1 / reach, 0, 0, 0, 0, 1 / reach, 0, 0, 0, 0, -0.5 / reach, 0, 0, 0, 0, 1], lookingFrom(data.middle, LIGHT));

    function bodiesAt(time) {
      const bodies = [...fixtures, ...ghosts.filter(({ shown }) => shown[0] <= time && time < shown[1])].map((body) => ({ ...body, model: IDENTITY }));
      for (const { name, links, at } of mechanisms) {
        const joints = at(time), frames = [];
        links.forEach(({ parent, origin, slides, meshes }, n) => {
          const q = joints[n], moved = placed(slides ? [0, 0, q, 1, 0, 0, 0] : [0, 0, 0, Math.cos(q / 2), 0, 0, Math.sin(q / 2)]);
          frames.push(times(parent === null ? origin : times(frames[parent], origin), moved));
          bodies.push({ name, meshes, model: frames[n] });
        });
      }
      return [...bodies, ...parts.map((part) => ({ ...part, model: placed(part.at(time)) }))];
    }

    function paint(using, view, bodies, isSolid, red = []) {
      gl.useProgram(using.made);
      gl.uniformMatrix4fv(using.view, false, view);
      gl.uniformMatrix4fv(using.sun, false, sun);
      for (const { name, meshes, model } of bodies) {
        gl.uniformMatrix4fv(using.model, false, model);
        for (const { array, colour, count } of meshes.filter((mesh) => (mesh.colour[3] === 1) === isSolid)) {
          gl.uniform4fv(using.colour, red.includes(name) ? [0.95, 0.15, 0.1, colour[3]] : colour);
          gl.bindVertexArray(array);
          gl.drawElements(gl.TRIANGLES, count, gl.UNSIGNED_INT, 0);
        }
      }
    }

    return (time, camera) => {
      const scale = Math.min(2, devicePixelRatio), bodies = bodiesAt(time), back = backOf(camera);
      const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.max(1, Math.round(scale * side)));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      gl.enable(gl.DEPTH_TEST);
      gl.depthMask(true);
      gl.bindFramebuffer(gl.FRAMEBUFFER, shadows);
      gl.viewport(0, 0, SHADOW_PIXELS, SHADOW_PIXELS);
      gl.clear(gl.DEPTH_BUFFER_BIT);
      gl.enable(gl.POLYGON_OFFSET_FILL);
      gl.polygonOffset(3, 2000);
      paint(plain, sun, bodies, true);
      gl.disable(gl.POLYGON_OFFSET_FILL);

      gl.bindFramebuffer(gl.FRAMEBUFFER, null);
      gl.viewport(0, 0, width, height);
      gl.clearColor(0.63, 0.66, 0.71, 1);
      gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
      // A narrow canvas still takes in the width that the scene's camera has at 16 to 9.
      const up = Math.min(1, width / height / (16 / 9)) / Math.tan(camera.fov / 2), near = camera.distance / 20;
      const eye = add(camera.target, back, camera.distance);
      const view = times([(up * height) / width, 0, 0, 0, 0, up, 0, 0, 0, 0, -1, -1, 0, 0, -2 * near, 0], lookingFrom(eye, back));
      const red = data.collisions.filter(([at]) => at - data.tick <= time && time < at + RED_SECONDS).flatMap(([, names]) => names);
      gl.useProgram(shaded.made);
      gl.uniform3fv(shaded.eye, eye);
      paint(shaded, view, bodies, true, red);
      gl.enable(gl.BLEND);
      gl.enable(gl.CULL_FACE);
      gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
      gl.depthMask(false);
      paint(shaded, view, bodies, false);
      gl.disable(gl.BLEND);
      gl.disable(gl.CULL_FACE);
    };
  }

  return { open, firstCamera, pan };
})();
