// Shows the snapshots of the work that gplvm_wphm/dashboard/work.py sends.
(() => {
  const shown = new Map();
  let latest;

  function set(id, props) {
    if (shown.get(id) !== JSON.stringify(props)) dash_clientside.set_props(id, props);
    shown.set(id, JSON.stringify(props));
  }

  const work = {
    // Dash holds back whatever depends on a pending output, so pages must not depend on the result.
    deliver: (result) => dash_clientside.set_props("work-progress", { data: result }),

    // `seen` is of the address that is open. Replies can overtake each other, so the newest counts.
    show(seen, progress, ...phases) {
      if (!seen) return dash_clientside.no_update;
      const current = [seen, progress, latest].filter((snapshot) => snapshot?.of === seen.of);
      latest = current.reduce((newest, next) => (next.at > newest.at ? next : newest));
      return Object.entries(latest.rows).map(([task, row], index) => {
        const reason = seen.rows[task].state === "failed" ? seen.rows[task].message : null;
        if ((row.message ?? reason) === null) dash_clientside.set_props("poll", { disabled: false });
        set(`job-${task}`, { className: `job ${row.state}` });
        set(`progress-${task}`, { value: row.fraction });
        set(`message-${task}`, { children: row.message ?? reason });
        set(`cancel-${task}`, { disabled: !progress?.active }); // only a running call can cancel
        return row.phase === phases[index] ? dash_clientside.no_update : row.phase;
      });
    },
  };
  window.dash_clientside = { ...window.dash_clientside, work };
})();
