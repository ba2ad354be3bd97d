// What the stock widgets lack for people who use a keyboard or a screen reader.

const DESCRIBE_AFTER_MS = 150;
// Long enough for a preview to give way to whole numbers, so that only the last answer is read out.
const ANNOUNCE_AFTER_MS = 900;
const MOVES_IN_A_LIST = /^(Arrow(Up|Down|Left|Right)|Page(Up|Down)|Home|End|\S)$/;

function describeControls() {
  for (const control of document.querySelectorAll(".sa-control")) {
    const name = control.querySelector(".sa-name")?.textContent;
    for (const input of control.querySelectorAll("input:not([type=checkbox]), select, textarea, [role=slider]")) {
      const isNamed = input.hasAttribute("aria-label") || input.closest(".sa-cell, .widget-radio-box");
      if (name && !isNamed) input.setAttribute("aria-label", name);
    }
    control.querySelector(":scope > .widget-toggle-buttons, .widget-radio-box")?.setAttribute("role", "group");
    control.querySelector("[role=group]")?.setAttribute("aria-label", name ?? "");
  }
  for (const step of document.querySelectorAll(".sa-step:not([role])")) {
    const question = step.querySelector("h2")?.textContent;
    if (question) Object.assign(step, { role: "group", ariaLabel: question });
  }
  for (const field of document.querySelectorAll(".sa-asked")) {
    field.querySelector("input")?.setAttribute("aria-description", field.querySelector(".sa-help")?.textContent ?? "");
  }
  for (const fold of document.querySelectorAll(".sa-fold")) {
    fold.setAttribute("aria-expanded", fold.classList.contains("sa-open"));
  }
  for (const tab of document.querySelectorAll(".sa-app .widget-toggle-button")) {
    tab.setAttribute("aria-pressed", tab.classList.contains("mod-active"));
  }
  for (const chip of document.querySelectorAll(".sa-chip[title]")) chip.setAttribute("aria-label", chip.title);
  document.querySelectorAll(".sa-slider [role=slider]").forEach(sayRealValue);
}

// A slider counts its stops. The value that a stop stands for is in the box beside it.
function sayRealValue(handle) {
  const box = handle.closest(".sa-control")?.querySelector(".sa-number input");
  if (!box) return;
  const unit = box.closest(".sa-percent") ? "%" : "";
  const text = box.value ? box.value + unit : box.placeholder;
  if (handle.getAttribute("aria-valuetext") !== text) handle.setAttribute("aria-valuetext", text);
}

// In a closed list, a key would choose the next entry, and so add it unasked.
function openAdder(event) {
  const isPlainKey = MOVES_IN_A_LIST.test(event.key) && !(event.altKey || event.ctrlKey || event.metaKey);
  if (!isPlainKey || !event.target.matches?.(".sa-adder select")) return;
  event.preventDefault();
  event.target.showPicker?.();
}

// Chips are made anew after each change, which would leave the focus nowhere.
function focusKeeper(signal) {
  let control = null;
  const note = (event) => (control = event.target.closest?.(".sa-chips")?.closest(".sa-control"));
  document.addEventListener("focusin", note, { signal });
  document.addEventListener("pointerdown", note, { signal });
  return () => {
    if (control?.isConnected && document.activeElement === document.body) {
      [...control.querySelectorAll(".sa-adder select")].at(-1)?.focus({ preventScroll: true });
    }
  };
}

function answerOnShow() {
  const column = [...document.querySelectorAll(".sa-right:not(.sa-stale)")].find((part) => part.offsetParent);
  const tiles = [...(column?.querySelectorAll(".sa-tile") ?? [])];
  const figures = tiles.map((tile) => `${[...tile.children].map((part) => part.textContent).join(", ")}.`);
  return [column?.querySelector(".sa-verdict")?.textContent ?? "", ...figures].join(" ").trim();
}

// A live region must outlast its changes, and the widgets replace their markup whole.
function announcer(signal) {
  const region = document.querySelector(".sa-announcer") ?? document.createElement("div");
  Object.assign(region, { className: "sa-announcer", role: "status" });
  document.body.append(region);
  let timer = null;
  signal.addEventListener("abort", () => clearTimeout(timer));
  return () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      const answer = answerOnShow();
      if (answer && answer !== region.textContent) region.textContent = answer;
    }, ANNOUNCE_AFTER_MS);
  };
}

function tendAccess(signal) {
  document.addEventListener("keydown", openAdder, { capture: true, signal });
  const [keepFocus, announce] = [focusKeeper(signal), announcer(signal)];
  let timer = null;
  const changed = (changes) => {
    for (const { attributeName, target } of changes) if (attributeName === "aria-valuetext") sayRealValue(target);
    timer ??= setTimeout(() => {
      timer = null;
      describeControls();
      keepFocus();
      announce();
    }, DESCRIBE_AFTER_MS);
  };
  const observer = new MutationObserver(changed);
  const attributeFilter = ["class", "aria-valuetext"];
  observer.observe(document.body, { childList: true, characterData: true, subtree: true, attributeFilter });
  signal.addEventListener("abort", () => observer.disconnect());
  changed([]);
}
