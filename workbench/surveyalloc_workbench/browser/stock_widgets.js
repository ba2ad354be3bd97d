const SCROLLBAR_PIXELS = 20;

// A message may stand beside a control that is scrolled out of sight.
function revealMessages() {
  for (const alert of document.querySelectorAll(".sa-message [role=alert]:not([data-seen])")) {
    alert.dataset.seen = "";
    alert.closest(".sa-message").scrollIntoView({ block: "nearest" });
  }
}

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

function watchGrids(sizes) {
  for (const grid of document.querySelectorAll(".sa-app .datagrid-container:not([data-watched])")) {
    grid.dataset.watched = "";
    sizes.observe(grid);
  }
}

// A tab that the page opens by itself, as after a new table, should be seen from its top.
function startTabsAtTop() {
  for (const column of document.querySelectorAll(".sa-right")) {
    const tab = [...column.querySelectorAll(".sa-views")].find((step) => step.offsetParent)?.querySelector(".mod-active")?.textContent;
    if (column.dataset.tab !== tab) column.scrollTop = 0;
    column.dataset.tab = tab;
  }
}

function tendWidgets(signal) {
  tendAccess(signal);
  let timer = null;
  const sizes = new ResizeObserver(fitGrids);
  const soon = () => {
    timer ??= setTimeout(() => {
      timer = null;
      startTabsAtTop();
      revealMessages();
      watchGrids(sizes);
    }, 150);
  };
  const observer = new MutationObserver(soon);
  observer.observe(document.body, { childList: true, subtree: true, attributeFilter: ["class"] });
  signal.addEventListener("abort", () => [observer, sizes].forEach((watcher) => watcher.disconnect()));
  soon();
}
