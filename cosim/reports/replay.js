// One clock and one camera for every cell on the page, tied to its Gantt chart and to whatever has a `data-time`.
"use strict";

(async () => {
  const find = (id) => document.getElementById(id);
  const player = find("replay"), slider = find("scrub"), button = find("play"), CAPTION_SECONDS = 6;
  const cells = await Promise.all([...player.querySelectorAll(".cell")].map(async (figure) => {
    const data = JSON.parse(figure.querySelector("script").textContent), canvas = figure.querySelector("canvas");
    const cell = { data, canvas, caption: figure.querySelector("output"), draw: await cellView.open(canvas, data) };
    canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    canvas.addEventListener("webglcontextrestored", async () => { cell.draw = await cellView.open(canvas, data); redraw(); });
    return cell;
  }));
  const duration = Math.max(...cells.map(({ data }) => data.duration));
  let camera = cellView.firstCamera(cells[0].data), time = 0, playedAt = null, isDue = false;

  const chart = document.querySelector("svg[data-horizon]");
  const [left, right, horizon] = ["left", "right", "horizon"].map((key) => Number(chart.dataset[key]));
  const cursor = chart.appendChild(document.createElementNS(chart.namespaceURI, "path"));
  cursor.id = "cursor";

  function redraw() {
    if (!isDue) requestAnimationFrame(frame);
    isDue = true;
  }

  function frame(now) {
    isDue = false;
    if (playedAt !== null) {
      time = Math.min(duration, time + (Math.max(0, now - playedAt) / 1000) * Number(find("speed").value));
      playedAt = now;
      if (time < duration) redraw(); else play(false);
    }
    slider.value = time;
    find("clock").textContent = `${time.toFixed(1)} of ${duration.toFixed(1)} s`;
    cursor.setAttribute("d", `M${left + (Math.min(time, horizon) / horizon) * (right - left)} 20V${chart.dataset.bottom}`);
    for (const { data, caption, draw } of cells) {
      const recent = data.cues.filter(([at]) => at <= time + 1e-6 && at > time - CAPTION_SECONDS).reverse();
      const [, kind, text] = recent.find(([at, each]) => each === "trouble" && at > time - 2) ?? recent[0] ?? [];
      caption.textContent = draw ? text ?? "" : "This browser has no WebGL 2, so it cannot show the cell.";
      caption.className = kind ?? "";
      draw?.(time, camera);
    }
    player.dataset.shown = time.toFixed(2);
  }

  function play(isOn) {
    if (isOn && time >= duration) time = 0;
    playedAt = isOn ? performance.now() : null;
    button.textContent = isOn ? "Pause" : "Play";
    redraw();
  }

  function seek(to) {
    time = Math.max(0, Math.min(duration, to));
    redraw();
  }

  function zoom(factor) {
    camera.distance = Math.max(0.1, Math.min(200, camera.distance * factor));
    redraw();
  }

  for (const { canvas } of cells) {
    const pointers = new Map();
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, [event.clientX, event.clientY]);
    });
    for (const kind of ["pointerup", "pointercancel"]) canvas.addEventListener(kind, (event) => pointers.delete(event.pointerId));
    canvas.addEventListener("pointermove", (event) => {
      const was = pointers.get(event.pointerId), now = [event.clientX, event.clientY];
      if (!was) return;
      pointers.set(event.pointerId, now);
      const [across, down] = now.map((value, i) => (value - was[i]) / canvas.clientHeight);
      const other = [...pointers.values()].find((each) => each !== now);
      if (other) {
        const span = ([x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
        zoom(span(was) / span(now));
        cellView.pan(camera, across / 2, down / 2);
      } else if (event.shiftKey || event.buttons > 1) {
        cellView.pan(camera, across, down);
      } else {
        camera.turn -= 3 * across;
        camera.rise = Math.max(-0.2, Math.min(1.55, camera.rise + 3 * down));
      }
      redraw();
    });
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    canvas.addEventListener("wheel", (event) => { event.preventDefault(); zoom(Math.exp(Math.sign(event.deltaY) / 8)); }, { passive: false });
    canvas.addEventListener("keydown", (event) => {
      const actions = { " ": () => play(playedAt === null), ArrowLeft: () => seek(time - 1), ArrowRight: () => seek(time + 1), "+": () => zoom(0.85), "-": () => zoom(1 / 0.85) };
      if (actions[event.key]) { event.preventDefault(); actions[event.key](); }
    });
    new ResizeObserver(redraw).observe(canvas);
  }
  slider.max = duration;
  slider.addEventListener("input", () => seek(Number(slider.value)));
  button.addEventListener("click", () => play(playedAt === null));
  find("reset").addEventListener("click", () => { camera = cellView.firstCamera(cells[0].data); redraw(); });
  document.addEventListener("click", (event) => {
    const target = event.target.closest("[data-time]"), box = chart.getBoundingClientRect();
    const x = ((event.clientX - box.left) / box.width) * chart.viewBox.baseVal.width;
    if (!target && !chart.contains(event.target)) return;
    play(false);
    seek(target ? Number(target.dataset.time) : ((x - left) / (right - left)) * horizon);
    history.replaceState(null, "", `#t=${time.toFixed(2)}`);
    player.scrollIntoView({ block: "nearest" });
  });
  document.body.classList.add("replays");
  seek(Number(/^#t=([\d.]+)$/.exec(location.hash)?.[1] ?? player.dataset.start) || 0);
})();
