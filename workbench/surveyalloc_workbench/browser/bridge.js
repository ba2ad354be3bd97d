const PING_EVERY_MS = 10000;
const PATIENCE_MS = 6000;

function saveBlob(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// Once for each model, so that two views of one page do not download a file twice.
function initialize({ model }) {
  keepListening(model);
  let chunks = [];
  model.on("msg:custom", (message, buffers) => {
    if (message.kind === "chunk") chunks.push(buffers[0]);
    if (message.kind === "file") {
      saveBlob(new Blob(chunks, { type: "application/octet-stream" }), message.name);
      chunks = [];
    }
  });
}

function watchKernel(model, el, signal) {
  const banner = Object.assign(document.createElement("div"), { className: "sa-gone", role: "alert", hidden: true });
  banner.textContent =
    "The Python kernel behind this page is not answering, so the figures no longer follow the controls. " +
    "If it does not come back, start the workbench again and open your saved project.";
  el.append(banner);
  let timer = null;
  const ping = () => {
    if (timer !== null && banner.hidden) return;
    timer ??= setTimeout(() => (banner.hidden = false), PATIENCE_MS);
    model.send({ kind: "ping" });
  };
  model.on("msg:custom", (message) => {
    if (message.kind !== "pong") return;
    clearTimeout(timer);
    timer = null;
    banner.hidden = true;
  });
  const pulse = setInterval(ping, PING_EVERY_MS);
  signal.addEventListener("abort", () => clearInterval(pulse));
  document.addEventListener("click", ping, { signal });
}

function render({ model, el }) {
  const life = new AbortController();
  const { signal } = life;
  watchKernel(model, el, signal);
  window.addEventListener("beforeunload", (event) => model.get("unsaved") && event.preventDefault(), { signal });
  const saveChart = async (event) => {
    const chart = event.target.closest?.(".sa-save-image")?.closest(".sa-card");
    if (chart && chart.closest(".sa-app") === el.closest(".sa-app")) saveBlob(...(await chartImage(chart)));
  };
  document.addEventListener("click", saveChart, { signal });
  tendWidgets(signal);
  return () => life.abort();
}

export default { initialize, render };
