// The splash covers the page instead of hiding it, so that charts can measure their room underneath.
window.voila_process = window.voila_heartbeat = () => {};

// Voilà calls this after the last cell, while the outputs are still script elements.
window.voila_finish = () => {
  const cells = document.getElementById("rendered_cells");
  const heading = cells.querySelector(".jp-MarkdownCell h1")?.textContent.replace("¶", "").trim();
  if (heading && document.title === "surveyalloc") document.title = heading;
  const hasWidgets = [...cells.querySelectorAll("script")].some((output) =>
    output.text.includes("application/vnd.jupyter.widget-view+json"),
  );
  const drawn = () =>
    cells.querySelector(".jp-OutputArea-output .lm-Widget, .jp-OutputArea-output.jupyter-widgets");
  const observer = new MutationObserver(() => drawn() && reveal());
  const reveal = () => {
    observer.disconnect();
    document.getElementById("sa-splash")?.remove();
  };
  if (hasWidgets) observer.observe(cells, { childList: true, subtree: true, attributeFilter: ["class"] });
  else reveal();
};
