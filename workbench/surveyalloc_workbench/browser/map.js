// The shapes arrive once. After that a slider sends only the colours, the tooltips and what lies over them.
function render({ model, el }) {
  function paint() {
    const { title, fills, tips, overlay } = model.get("paint");
    const areas = el.querySelector(".sa-map-areas")?.children;
    if (areas?.length !== fills?.length || !areas) return;
    fills.forEach((fill, at) => {
      areas[at].style.fill = fill;
      areas[at].firstChild.textContent = tips[at];
    });
    el.firstChild.setAttribute("aria-label", title);
    el.querySelector(".sa-map-overlay").innerHTML = overlay;
  }

  function draw() {
    el.innerHTML = model.get("shapes");
    paint();
  }

  el.classList.add("sa-map");
  model.on("change:shapes", draw);
  model.on("change:paint", paint);
  draw();
}

export default { initialize: ({ model }) => void keepListening(model), render };
