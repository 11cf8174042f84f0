// Mends what screen readers are told about Dash's dropdowns, tick boxes and radio buttons.
(() => {
  const mended = new WeakSet();
  let labels = 0;

  const repairs = {
    // Dash sends Tab to a hidden box (see style.css), and names the button by its value alone.
    "button.dash-dropdown"(button) {
      button.tabIndex = 0;
      const label = button.closest("label")?.querySelector(".label");
      if (!label) return;
      label.id ||= `label-${++labels}`;
      button.setAttribute("aria-labelledby", `${label.id} ${button.getAttribute("aria-labelledby")}`);
    },
    ".dash-dropdown-content, .dash-dropdown-options[role]"(list) {
      list.ariaLabel = "Options";
    },
    // An option may not hold a control, so the option itself takes the focus.
    ".dash-dropdown-option:has([type=radio])"(option) {
      const input = option.querySelector("input");
      option.tabIndex = 0;
      input.style.display = "none";
      input.focus = () => option.focus();
      option.addEventListener("keyup", ({ key }) => ["Enter", " "].includes(key) && input.click());
    },
    // These are plain inputs, which Dash dresses as a list box.
    ".dash-radioitems, .dash-checklist"(list) {
      list.removeAttribute("role");
    },
  };

  function mend() {
    for (const [selector, repair] of Object.entries(repairs)) {
      for (const element of document.querySelectorAll(selector)) {
        if (!mended.has(element)) repair(element);
        mended.add(element);
      }
    }
    for (const label of document.querySelectorAll(":is(.dash-radioitems, .dash-checklist) [aria-selected]")) {
      label.removeAttribute("role");
      label.removeAttribute("aria-selected");
    }
  }

  const watched = { subtree: true, childList: true, attributeFilter: ["aria-selected"] };
  new MutationObserver(mend).observe(document.documentElement, watched);
})();
