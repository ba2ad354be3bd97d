// Says when the kernel does not answer. The style sheet dims the figures for as long as it says so.
const PING_EVERY_MS = 10000;
const PATIENCE_MS = 6000;
const SILENT =
  "The Python kernel behind this page is not answering, so the figures no longer follow the controls. " +
  "If it does not come back, reload the page, or start the workbench again: it will offer to restore your work.";
const DEAD =
  "The Python kernel behind this page has stopped, so the figures no longer follow the controls. " +
  "Reload the page, or run the cell again: it will offer to restore your work.";
const BACK = "The connection is back, and the controls show what was solved. Check that your last change is there.";

function notice(el, className, role, textContent) {
  return el.appendChild(Object.assign(document.createElement("div"), { className, role, textContent, hidden: true }));
}

function watchKernel(model, el, signal) {
  const banner = notice(el, "sa-gone", "alert", SILENT);
  const relief = notice(el, "sa-back", "status", BACK);
  let timer = null;
  let isDead = false;
  onKernelEnd(model, signal, () => {
    isDead = true;
    Object.assign(banner, { textContent: DEAD, hidden: false });
  });
  const ping = () => {
    if (isDead || (timer !== null && banner.hidden)) return;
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
  for (const event of ["click", "change"]) document.addEventListener(event, ping, { signal, capture: true });
  const reassure = () => {
    relief.hidden = false;
    setTimeout(() => (relief.hidden = true), PING_EVERY_MS);
  };
  document.addEventListener(RECONNECTED, reassure, { signal });
}
