// Gives a number box a slider. The box holds the value, since only it can be empty for "unknown".
(() => {
  const PAUSE = 60; // ms between the values that a drag sends

  function build(place) {
    const [id, ariaLabel, min, max, step] = JSON.parse(place.dataset.slider);
    const slider = document.createElement("input");
    Object.assign(slider, { type: "range", ariaLabel, min, max, step, made: place.dataset.slider });
    slider.addEventListener("input", () => {
      clearTimeout(slider.waiting);
      slider.waiting = setTimeout(() => {
        slider.waiting = null;
        dash_clientside.set_props(id, { value: slider.value });
      }, PAUSE);
    });
    place.replaceChildren(slider);
  }

  function follow() {
    for (const place of document.querySelectorAll("[data-slider]")) {
      if (place.firstChild?.made !== place.dataset.slider) build(place);
      const slider = place.firstChild;
      const typed = parseFloat(place.parentNode.querySelector("label input")?.value);
      if (Number.isFinite(typed) && !slider.waiting) slider.value = typed;
    }
  }

  const watched = { subtree: true, childList: true, attributeFilter: ["data-slider", "value"] };
  new MutationObserver(follow).observe(document.documentElement, watched);
})();
