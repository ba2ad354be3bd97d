// The address of a dashboard: it brings a viewer's choice, follows it, and is copied without any token.

const QUERY = "choice";

function linkTo(choice) {
  const link = new URL(location.pathname, location.origin);
  if (choice) link.searchParams.set(QUERY, choice);
  return link.href;
}

// Only a dashboard that is served alone has the address and the browser's tab to itself.
function ownsTheTab(model) {
  return model.get("is_served") && document.body.dataset.voila !== undefined;
}

function initialize({ model }) {
  keepListening(model);
  if (!ownsTheTab(model)) return;
  document.title = model.get("title");
  const choice = new URLSearchParams(location.search).get(QUERY);
  if (choice) model.send({ choice });
  // Browsers allow only so many changes of address in a second.
  let timer = null;
  model.on("change:choice", () => {
    clearTimeout(timer);
    timer = setTimeout(() => history.replaceState(null, "", linkTo(model.get("choice"))), 300);
  });
}

function render({ model, el }) {
  const copy = Object.assign(document.createElement("button"), { className: "jupyter-button", textContent: "Copy a link" });
  const box = Object.assign(document.createElement("input"), { readOnly: true, hidden: true, ariaLabel: "The link to this choice" });
  const said = Object.assign(document.createElement("span"), { className: "sa-help", role: "status" });
  copy.addEventListener("click", async () => {
    if (!ownsTheTab(model)) return void (said.textContent = "Viewers get a link here, once the dashboard is served.");
    Object.assign(box, { value: linkTo(model.get("choice")), hidden: false }).select();
    // Without HTTPS there is no clipboard.
    const isCopied = await navigator.clipboard?.writeText(box.value).then(() => true, () => false);
    said.textContent = isCopied ? "Copied." : "Copy it from this box.";
  });
  model.on("change:choice", () => {
    box.hidden = true;
    said.textContent = "";
  });
  el.classList.add("sa-link");
  el.append(copy, box, said);
}

export default { initialize, render };
