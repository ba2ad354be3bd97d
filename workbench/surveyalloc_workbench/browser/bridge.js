function saveBlob(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// Once for each model, so that two views of one page do not download a file twice.
function initialize({ model }) {
  const listening = keepListening(model);
  const drafts = keepDrafts(model, listening);
  takeChanges(model);
  listening.then(() => model.send({ kind: "listening" }));
  onMessages(model, { ...drafts, file: ({ name }, blob) => saveBlob(blob, name) });
  mendReconnects(model.widget_manager);
  document.addEventListener(RECONNECTED, () => model.send({ kind: "reconnected" }));
}

function render({ model, el }) {
  const life = new AbortController();
  const { signal } = life;
  watchKernel(model, el, signal);
  claimDrafts(model, signal);
  window.addEventListener("beforeunload", (event) => model.get("unsaved") && event.preventDefault(), { signal });
  saveChartsOnClick(signal);
  const phone = matchMedia("(max-width: 760px)");
  const tellWidth = () => model.send({ kind: "screen", narrow: phone.matches });
  phone.addEventListener("change", tellWidth, { signal });
  if (phone.matches) tellWidth();
  removeViewsWhole(model);
  tendWidgets(model.widget_manager, signal);
  tendTyping(model.widget_manager, signal);
  return () => life.abort();
}

export default { initialize, render };
