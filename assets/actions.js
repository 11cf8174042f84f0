// What buttons marked data-action do.
(() => {
  const root = document.documentElement;

  // Graphs have a fixed width once drawn, so the page takes the paper's width before printing.
  function printView(on) {
    root.classList.toggle("print-view", on);
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
      if (plot.clientWidth) Plotly.relayout(plot, { width: null, height: null, autosize: true });
    }
  }
  let wasOn = false;
  window.addEventListener("beforeprint", () => {
    wasOn = root.classList.contains("print-view");
    printView(true);
  });
  window.addEventListener("afterprint", () => printView(wasOn));
  for (const navigation of ["popstate", "_dashprivate_pushstate"]) {
    window.addEventListener(navigation, () => {
      root.classList.remove("print-view");
      if (document.querySelector("#problem .notice")) actions.dismiss();
    });
  }

  function say(children, kind) {
    const props = { children, className: `notice ${kind}`, role: "alert" };
    const notice = children && { namespace: "dash_html_components", type: "Div", props };
    dash_clientside.set_props("given-problem", { children: notice });
  }

  async function sendPatients(files) {
    const body = new FormData();
    for (const file of files) body.append("files", file);
    say("Reading the files.", "info");
    try {
      const headers = { "X-Requested-With": "fetch" };
      const reply = await fetch(dashboard.address(`/patient/files${location.search}`), { method: "POST", headers, body });
      const { token, problem } = await reply.json();
      say(problem ?? null, "error");
      if (token) dash_clientside.set_props("patient-given", { data: token });
    } catch {
      say("The files did not reach the server, or were too large. Check that it is running, and try again.", "error");
    }
  }

  const actions = {
    skip: () => document.querySelector("main").focus(),
    dismiss: () => dash_clientside.set_props("problem", { children: null }),
    print: () => window.print(),
    "print-view": () => {
      printView(!root.classList.contains("print-view"));
      window.scrollTo(0, 0);
    },
    "open-patients": () => {
      const chooser = Object.assign(document.createElement("input"), { type: "file", multiple: true });
      chooser.addEventListener("change", () => sendPatients(chooser.files));
      chooser.click();
    },
  };
  document.addEventListener("click", (event) => {
    actions[event.target.closest("[data-action]")?.dataset.action]?.();
  });
})();
