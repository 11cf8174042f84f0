// Saves the figure beside any button marked data-save.
document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-save]");
  const plot = button?.closest("figure").querySelector(".js-plotly-plot");
  if (!plot?.data) return;
  const format = button.dataset.save;
  // WebGL points would be a bitmap inside the SVG.
  const data = plot.data.map((t) => (t.type === "scattergl" ? { ...t, type: "scatter" } : t));
  const link = document.createElement("a");
  link.download = `${plot.closest("[id]").id}.${format}`;
  link.href = await Plotly.toImage(
    { data, layout: plot.layout },
    {
      format,
      width: Math.max(plot.clientWidth, 640),
      height: plot.clientHeight,
      scale: format === "png" ? 3 : 1,
    },
  );
  link.click();
});
