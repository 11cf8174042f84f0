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

  function addRow(file, stored) {
    const row = document.createElement("div");
    const name = document.createElement("span");
    const bar = document.createElement("progress");
    row.className = "import-upload";
    name.textContent = row.dataset.name = stored;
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
      const query = new URLSearchParams({ name: row.dataset.name, offset, size: file.size });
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

  // Each of `chosen` is a file and the folders above it. A cohort has no folders, so files that
  // share a name take their folder's name too.
  function add(chosen) {
    const wanted = chosen.filter(({ file, folders }) => {
      if ([...folders, file.name].some((name) => /^(\.|__MACOSX$)/.test(name))) return false;
      return folders.at(-1) !== "case_lists" || file.name === "cases_sequenced.txt";
    });
    document.querySelectorAll("#import-progress .notice").forEach((notice) => notice.remove());
    const most = Number(zone().dataset.mostFiles);
    if (!wanted.length || wanted.length > most) {
      const advice = `An import takes up to ${most} files. Add one cohort's tables.`;
      const text = wanted.length ? `That is ${wanted.length} files. ${advice}` : "That holds no files.";
      return say(addRow({ name: "" }, ""), text, "error");
    }
    const rows = wanted.map(({ file, folders }) => {
      const twins = wanted.filter((other) => other.file.name === file.name);
      const isTop = twins.every((other) => other.file === file || other.folders.length > folders.length);
      return addRow(file, isTop ? file.name : [...folders.slice(-1), file.name].join("_"));
    });
    sending += 1;
    queue = queue.then(() => sendAll(wanted.map(({ file }) => file), rows));
  }

  async function filesOf(entry, folders = []) {
    if (entry.isFile) return [{ file: await new Promise((...ends) => entry.file(...ends)), folders }];
    if (entry.name.startsWith(".")) return [];
    const reader = entry.createReader();
    const listings = [];
    for (;;) {
      const batch = await new Promise((...ends) => reader.readEntries(...ends));
      if (!batch.length) return (await Promise.all(listings)).flat();
      listings.push(...batch.map((item) => filesOf(item, [...folders, entry.name])));
    }
  }

  document.addEventListener("click", (event) => {
    if (!event.target.closest?.("#import-zone")) return;
    const picker = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    picker.webkitdirectory = event.target.id === "import-choose-folder";
    picker.addEventListener("change", () =>
      add([...picker.files].map((file) => ({ file, folders: file.webkitRelativePath.split("/").slice(0, -1) }))),
    );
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
    const listings = items.map((item) => {
      const entry = item.webkitGetAsEntry();
      return entry ? filesOf(entry) : [{ file: item.getAsFile(), folders: [] }];
    });
    add((await Promise.all(listings)).flat());
  });

  window.addEventListener("beforeunload", (event) => sending && !dashboard.signedOut && event.preventDefault());
})();
