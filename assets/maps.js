// Links the maps of patients. Each point's customdata is the patient's row in the cohort.
(() => {
  const MAPS = "#latent-map .js-plotly-plot, #latent-views .js-plotly-plot";
  const linked = new WeakSet();
  let pressed = null;
  let dragged = false;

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
          const own = plot._fullLayout[trace[`${axis}axis`].replace(axis, `${axis}axis`)];
          const along = own.l2p(trace[axis][index]);
          ring.hidden ||= along < 0 || along > own._length;
          ring.style[side] = `${own._offset + along}px`;
        }
        plot.querySelector(".svg-container").append(ring);
      }
    }
  }

  document.addEventListener("pointerover", (event) => {
    const plot = event.target.closest?.(MAPS);
    if (!plot?.on || linked.has(plot)) return;
    linked.add(plot);
    plot.on("plotly_hover", (hover) => mark(rowsOf(hover)[0]));
    plot.on("plotly_unhover", unmark);
  });

  document.addEventListener("pointerdown", (event) => ([pressed, dragged] = [event, false]), true);
  document.addEventListener("pointerup", (event) => {
    dragged = !!pressed && Math.hypot(event.x - pressed.x, event.y - pressed.y) > 4;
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
      dash_clientside.set_props("latent-group", { data: rows });
      dash_clientside.set_props("group-choice", { value: null });
    },
    open(click, query) {
      const [row] = rowsOf(click);
      const go = () => {
        if (row === undefined || dragged) return;
        dash_clientside.set_props("url", { href: `/patient${query}#row-${row}` });
        window.scrollTo(0, 0);
      };
      // In 3-D a click is reported on the press, which may be the start of a turn.
      if (pressed) document.addEventListener("pointerup", go, { once: true });
      else go();
    },
  };
})();
