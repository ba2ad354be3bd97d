const SCROLLBAR_PIXELS = 20;

// A grid measures itself only when the window is resized, so one that was made while hidden stays tiny.
function fitGrids() {
  const isMisfit = (grid) => {
    const inner = grid.querySelector(".lm-DataGrid-viewport");
    const gap = (side) => Math.abs(inner[side] - grid[side]);
    return inner && grid.clientWidth && Math.max(gap("clientWidth"), gap("clientHeight")) > SCROLLBAR_PIXELS;
  };
  if (![...document.querySelectorAll(".sa-app .datagrid-container")].some(isMisfit)) return;
  // A resize would also throw away what is being typed into a cell.
  if (document.querySelector(".lm-DataGrid-cellEditorInput")) setTimeout(fitGrids, 300);
  else window.dispatchEvent(new Event("resize"));
}

// A grid with new data paints itself again for each column, even out of view, and the sliders wait meanwhile.
// This one paints once, and only where it can be seen. Until then it is blank, and never shows the old numbers.
function paintSparingly(view) {
  const { grid } = view.grid;
  const [paint, canvas] = [grid.paintContent.bind(grid), grid.viewport.node.querySelector("canvas")];
  const life = new AbortController();
  let [isInView, isFilling, isOwed] = [true, false, false];
  const paintOwed = () => {
    if (isOwed) paint(0, 0, grid.viewportWidth, grid.viewportHeight);
    isOwed = false;
    canvas.style.visibility = "";
  };
  const catchUp = () => {
    if (isInView && !isFilling) paintOwed();
    else if (isOwed && !isInView) canvas.style.visibility = "hidden";
  };
  grid.paintContent = (...region) => {
    if (isInView && !isFilling) return paint(...region);
    isOwed = true;
    catchUp();
  };
  view.listenTo(view.model, "data-model-changed", () => {
    isFilling = true;
    requestAnimationFrame(() => {
      isFilling = false;
      catchUp();
    });
  });
  const sight = new IntersectionObserver((entries) => {
    isInView = entries.at(-1).isIntersecting;
    catchUp();
  });
  sight.observe(view.el);
  window.addEventListener("beforeprint", paintOwed, { signal: life.signal });
  view.once("remove", () => {
    sight.disconnect();
    life.abort();
  });
}

// A grid draws a cell in a buffer and copies it over, after which the browser clones the whole buffer for the next.
function copyCellsAtOnce(grid) {
  const [draw, copy] = [grid._drawCells, grid._blitContent];
  if (!draw || !copy) return;
  grid._drawCells = (region) => {
    const cells = [];
    grid._blitContent = (...cell) => cells.push(cell);
    try {
      draw.call(grid, region);
    } finally {
      grid._blitContent = copy;
    }
    for (const cell of cells) grid._blitContent(...cell);
  };
}

async function watchGrids(manager, sizes) {
  if (!document.querySelector(".sa-app .datagrid-container:not([data-watched])")) return;
  const grids = [...manager._modelsSync.values()].filter((widget) => widget.name === "DataGridModel");
  for (const view of await Promise.all(grids.flatMap((widget) => Object.values(widget.views ?? {})))) {
    if (!view.grid || !view.el.closest(".sa-app") || "watched" in view.el.dataset) continue;
    view.el.dataset.watched = "";
    sizes.observe(view.el);
    view.once("remove", () => sizes.unobserve(view.el));
    paintSparingly(view);
    copyCellsAtOnce(view.grid.grid);
  }
}
