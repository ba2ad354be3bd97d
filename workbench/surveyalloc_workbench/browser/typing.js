// What a person types reaches the kernel whole, and in the order in which it was done.
const BOX = ".sa-app .widget-text input";
const GRID = ".sa-app .lm-DataGrid-viewport";
const CELL_EDITOR = ".sa-app .lm-DataGrid-cellEditorInput";

// A widget holds its change back until the kernel has answered the one before. What is done next in another
// widget would overtake it, and then be overwritten by it.
function sendHeldChanges(manager) {
  for (const widget of manager._modelsSync.values()) {
    if (!widget._msg_buffer) continue;
    widget.rememberLastUpdateFor(widget.send_sync_message(widget._msg_buffer, widget._msg_buffer_callbacks));
    widget._msg_buffer = widget._msg_buffer_callbacks = null;
  }
}

// The kernel's answer to an earlier move would replace what is being typed, or the selection that it replaces.
function guardBox({ target: box }) {
  if (!box.matches?.(BOX) || Object.hasOwn(box, "value")) return;
  const { get, set } = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value");
  let isTyping = false;
  let wasOverruled = false;
  function show(text) {
    wasOverruled = isTyping;
    if (isTyping) return;
    const isSelected = box === document.activeElement && box.selectionEnd - box.selectionStart === box.value.length;
    set.call(box, text);
    if (isSelected) box.select();
  }
  // The browser reports no change if the text ends as it began, although the kernel has moved on.
  function finish() {
    if (wasOverruled) box.dispatchEvent(new Event("change", { bubbles: true }));
    isTyping = false;
  }
  Object.defineProperty(box, "value", { get, set: show });
  box.addEventListener("input", () => (isTyping = true));
  box.addEventListener("change", () => (isTyping = wasOverruled = false));
  box.addEventListener("keydown", (event) => event.key === "Enter" && finish());
  box.addEventListener("blur", finish);
}

const pressOn = (grid, key, keyCode) => grid.dispatchEvent(new KeyboardEvent("keydown", { key, keyCode }));

// The grid opens a cell only for a letter or a digit, so that ".4" would become 4.
function openCellForAnyKey(event) {
  const isShortcut = (event.ctrlKey || event.metaKey) && !event.getModifierState("AltGraph");
  const writes = /^\S$|^Dead$|^Process$/u.test(event.key) && !isShortcut;
  if (!event.isTrusted || !writes || !event.target.matches?.(GRID)) return;
  event.stopImmediatePropagation();
  pressOn(event.target, "0", 48); // The editor takes the focus, and with it the real key.
}

// As in a spreadsheet. The grid would stay on the cell, and the next number typed would overwrite it.
function moveDownAfterEnter(event) {
  if (event.key !== "Enter" || !event.target.matches?.(CELL_EDITOR)) return;
  if (event.movedDown) return; // Another page in the same notebook has seen it.
  event.movedDown = true;
  const grid = event.target.closest(".lm-DataGrid").querySelector(GRID);
  // Not on a timer, which the next key could overtake.
  grid.addEventListener("focus", () => queueMicrotask(() => pressOn(grid, "ArrowDown", 40)), { once: true });
}

function tendTyping(manager, signal) {
  const on = (type, handler) => document.addEventListener(type, handler, { capture: true, signal });
  for (const type of ["focusin", "pointerdown", "click", "change"]) on(type, () => sendHeldChanges(manager));
  on("focusin", guardBox);
  on("keydown", openCellForAnyKey);
  on("keydown", moveDownAfterEnter);
}
