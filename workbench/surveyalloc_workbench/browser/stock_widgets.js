// A message may stand beside a control that is scrolled out of sight.
function revealMessages() {
  for (const alert of document.querySelectorAll(".sa-message [role=alert]:not([data-seen])")) {
    alert.dataset.seen = "";
    alert.closest(".sa-message").scrollIntoView({ block: "nearest" });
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

// A view never stops listening for custom messages, of which layouts and styles have none.
function removePart(view) {
  view?.remove();
  view?.model.off("msg:custom");
}

// Widgets share their layout and style, whose views would keep every view that has gone, with all its nodes.
async function removeViewsWhole(model) {
  const own = await model.widget_manager.get_model(model.get("own_id"));
  let stock = await Object.values(own.views)[0];
  while (stock && !Object.hasOwn(stock, "setLayout")) stock = Object.getPrototypeOf(stock);
  if (!stock || stock.removesWhole) return;
  const { remove } = stock;
  stock.removesWhole = true;
  stock.remove = function () {
    for (const part of [this.layoutPromise, this.stylePromise]) part?.then(removePart);
    return remove.call(this);
  };
}

function tendWidgets(manager, signal) {
  tendAccess(signal);
  let timer = null;
  const sizes = new ResizeObserver(fitGrids);
  const soon = () => {
    timer ??= setTimeout(() => {
      timer = null;
      startTabsAtTop();
      revealMessages();
      watchGrids(manager, sizes);
      patchMarkup();
    }, 150);
  };
  const observer = new MutationObserver(soon);
  observer.observe(document.body, { childList: true, subtree: true, attributeFilter: ["class"] });
  signal.addEventListener("abort", () => [observer, sizes].forEach((watcher) => watcher.disconnect()));
  soon();
}
