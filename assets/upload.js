// Sends the Import page's files to the server in slices, showing progress.
(() => {
  const SLICE = 8 * 1024 * 1024;
  const HEADERS = { "X-Cohort-Upload": "1" };
  const zone = () => document.getElementById("import-zone");
  let queue = Promise.resolve();
  let sending = 0;

  async function ask(method, address, body) {
    let response;
    try {
      response = await fetch(dashboard.address(address), { method, body, headers: HEADERS });
    } catch {
      throw new Error("It could not be sent. Check that the server is running, and add it again.");
    }
    const answer = await response.json().catch(() => ({}));
    if (!response.ok) throw new Error(answer.error || `The server refused it (${response.status}).`);
    return answer;
  }

  function addRow(file) {
    const row = document.createElement("div");
    const name = document.createElement("span");
    const bar = document.createElement("progress");
    row.className = "import-upload";
    name.textContent = file.name;
    bar.max = file.size || 1;
    bar.value = 0;
    bar.setAttribute("aria-label", `Sending ${file.name}`);
    row.append(name, bar);
    document.getElementById("import-progress")?.append(row);
    return row;
  }

  function say(row, text, kind) {
    row.className = `notice ${kind}`;
    row.setAttribute("role", "alert");
    row.textContent = text;
  }

  async function send(file, row, draft) {
    let offset = 0;
    let answer;
    do {
      const query = new URLSearchParams({ name: file.name, offset, size: file.size });
      answer = await ask("PUT", `/files/imports/${draft}?${query}`, file.slice(offset, offset + SLICE));
      offset += SLICE;
      row.lastChild.value = offset;
    } while (offset < file.size);
    if (answer.remarks.length) say(row, answer.remarks.join(" "), "warning");
    else row.remove();
  }

  async function sendAll(files, rows) {
    let draft = zone()?.dataset.draft;
    for (const [index, file] of files.entries()) {
      try {
        draft ||= (await ask("POST", "/files/imports")).draft;
        await send(file, rows[index], draft);
      } catch (error) {
        const named = error.message.includes(file.name);
        say(rows[index], named ? error.message : `${file.name}: ${error.message}`, "error");
      }
    }
    sending -= 1;
    if (draft && zone()) {
      zone().dataset.draft = draft; // at once, for a batch that is already waiting
      window.dash_clientside.set_props("import-message", { children: null });
      window.dash_clientside.set_props("import-draft", { data: draft });
      window.dash_clientside.set_props("import-changed", { data: Date.now() });
    }
  }

  function add(chosen) {
    const files = chosen.filter((file) => !file.name.startsWith("."));
    document.querySelectorAll("#import-progress .notice").forEach((notice) => notice.remove());
    const rows = files.map(addRow);
    sending += 1;
    queue = queue.then(() => sendAll(files, rows));
  }

  // A dropped folder gives its own files, as a cohort folder does.
  async function filesOf(entry) {
    const fileOf = (item) => new Promise((resolve, reject) => item.file(resolve, reject));
    if (entry.isFile) return [await fileOf(entry)];
    const reader = entry.createReader();
    const files = [];
    for (;;) {
      const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
      if (!batch.length) return Promise.all(files.map(fileOf));
      files.push(...batch.filter((item) => item.isFile));
    }
  }

  document.addEventListener("click", (event) => {
    if (!event.target.closest?.("#import-zone")) return;
    const picker = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    picker.addEventListener("change", () => add([...picker.files]));
    picker.click();
  });

  // A file dropped anywhere on the page counts: a near miss would otherwise leave the page.
  const carriesFiles = (event) => zone() && event.dataTransfer?.types.includes("Files");
  document.addEventListener("dragover", (event) => {
    if (!carriesFiles(event)) return;
    event.preventDefault();
    zone().classList.add("over");
  });
  document.addEventListener("dragleave", () => zone()?.classList.remove("over"));
  document.addEventListener("drop", async (event) => {
    if (!carriesFiles(event)) return;
    event.preventDefault();
    zone().classList.remove("over");
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    const found = items.map((item) => {
      const entry = item.webkitGetAsEntry();
      return entry ? filesOf(entry) : [item.getAsFile()];
    });
    add((await Promise.all(found)).flat());
  });

  window.addEventListener("beforeunload", (event) => sending && !dashboard.signedOut && event.preventDefault());
})();
