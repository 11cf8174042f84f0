// Links the maps of patients. Each point's customdata is the patient's row in the cohort.
(() => {
  const MAPS = "#latent-map .js-plotly-plot, #latent-views .js-plotly-plot";
  const linked = new WeakSet();
  let pressed = null;
  let hoveredIn3d;

  const rowsOf = (event) =>
    (event?.points ?? []).map((point) => point.customdata).filter(Number.isInteger);

  const unmark = () => document.querySelectorAll(".ring").forEach((ring) => ring.remove());

  // A ring laid over each panel costs nothing, where redrawing thousands of points would.
  function mark(row) {
    unmark();
    for (const plot of document.querySelectorAll(MAPS)) {
      for (const trace of plot._fullData ?? []) {
        const index = trace.xaxis ? (trace.customdata?.indexOf(row) ?? -1) : -1;
        if (index < 0) continue;
        const ring = document.createElement("div");
        ring.className = "ring";
        for (const [axis, side] of [["x", "left"], ["y", "top"]]) {
          const scale = plot._fullLayout[trace[`${axis}axis`].replace(axis, `${axis}axis`)];
          const along = scale.l2p(trace[axis][index]);
          ring.hidden ||= along < 0 || along > scale._length;
          ring.style[side] = `${scale._offset + along}px`;
        }
        plot.querySelector(".svg-container").append(ring);
      }
    }
  }

  document.addEventListener("pointerover", (event) => {
    const plot = event.target.closest?.(MAPS);
    if (!plot?.on || linked.has(plot)) return;
    linked.add(plot);
    plot.on("plotly_hover", ({ points: [{ fullData, pointNumber }] }) => {
      const row = fullData.customdata?.[pointNumber];
      hoveredIn3d = fullData.scene ? row : undefined;
      mark(row);
    });
    plot.on("plotly_unhover", () => {
      hoveredIn3d = undefined;
      unmark();
    });
  });

  function openPatient(row) {
    if (row === undefined) return;
    dash_clientside.set_props("url", { href: dashboard.address(`/patient${location.search}#row-${row}`) });
    window.scrollTo(0, 0);
  }

  // In 3-D, Plotly cannot tell a click from the start of a turn.
  document.addEventListener("pointerdown", ({ x, y, target }) => {
    pressed = target.closest?.(MAPS) ? { x, y, row: hoveredIn3d } : null;
  }, true);
  document.addEventListener("pointerup", ({ x, y }) => {
    if (pressed && Math.hypot(x - pressed.x, y - pressed.y) < 4) openPatient(pressed.row);
    pressed = null;
  }, true);

  // Sets the store that data-when-seen names, once its element comes into view.
  const watcher = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      dash_clientside.set_props(target.dataset.whenSeen, { data: true });
      watcher.unobserve(target);
    }
  }, { threshold: 0.2 });
  new MutationObserver(() => {
    for (const place of document.querySelectorAll("[data-when-seen]")) {
      if (!linked.has(place)) watcher.observe(place);
      linked.add(place);
    }
  }).observe(document.documentElement, { subtree: true, childList: true });

  window.dash_clientside = window.dash_clientside ?? {};
  window.dash_clientside.maps = {
    choose(selection) {
      const rows = [...new Set(rowsOf(selection))];
      if (!rows.length) return;
      dash_clientside.set_props("latent-group", { data: { rows } });
      dash_clientside.set_props("group-choice", { value: null });
    },
    open(click) {
      if (click?.points[0]?.z === undefined) openPatient(rowsOf(click)[0]);
    },
  };
})();
