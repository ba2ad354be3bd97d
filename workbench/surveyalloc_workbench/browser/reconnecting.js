// A widget sends nothing more until the kernel has acknowledged its last change. If a lost connection took that
// answer, the control would stay dead. And the kernel's own updates of that time are lost as well.
const LOADING_MS = 15000;
// The browser waits minutes for an attempt to connect that went into the outage.
const CONNECTING_MS = 10000;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const liveModels = async (manager) =>
  (await Promise.allSettled(Object.values(manager._models)))
    .map(({ value }) => value)
    .filter((one) => one?.comm_live && one.comm);

// What was typed or dragged and may not have arrived, by widget, oldest first. It is noted as it leaves, since an
// older answer of the kernel may overwrite it in the widget.
function noteUnconfirmed(kernel) {
  const unconfirmed = new Map();
  kernel.anyMessage.connect((_, { msg, direction }) => {
    const { comm_id: id, data } = msg.content;
    if (direction === "recv") {
      for (const [one, { sentAs }] of unconfirmed) if (sentAs === msg.parent_header?.msg_id) unconfirmed.delete(one);
    } else if (data?.method === "update" && "value" in data.state && !msg.buffers?.length) {
      // Only a value may be sent twice. A position in a list may mean something else by now.
      unconfirmed.delete(id);
      unconfirmed.set(id, { value: data.state.value, sentAs: msg.header.msg_id });
    }
  });
  return unconfirmed;
}

function stopWaiting(widget) {
  widget._pending_msgs = 0;
  widget._msg_buffer = widget._msg_buffer_callbacks = null;
  widget._expectedEchoMsgIds.clear();
  widget._attrsToUpdate.clear();
}

// At the break, so that Jupyter queues these values ahead of whatever is done next. They are noted anew.
function sendAgain(manager, unconfirmed) {
  const values = [...unconfirmed].map(([id, { value }]) => [id, value]);
  for (const [id, widget] of manager._modelsSync) {
    if ("value" in (widget._msg_buffer ?? {})) values.push([id, widget._msg_buffer.value]);
    stopWaiting(widget);
  }
  unconfirmed.clear();
  for (const [id, value] of values) manager._modelsSync.get(id)?.send_sync_message({ value });
}

// The manager puts a stand-in, with no line to the kernel, in the place of a widget that failed to load.
const isBroken = ({ status, value }) => status === "rejected" || (value.comm_live && !value.comm);

// A widget that arrived after the break, with parts that were lost in it, failed to load and would never be retried.
async function reloadBroken(manager) {
  const ids = Object.keys(manager._models);
  const outcomes = await Promise.allSettled(ids.map((id) => manager._models[id]));
  const broken = ids.filter((_, position) => isBroken(outcomes[position]));
  for (const id of broken) {
    delete manager._models[id];
    manager.kernel._comms.delete(id);
  }
  if (broken.length) await Promise.race([manager._loadFromKernel(), pause(LOADING_MS)]);
}

async function resynchronise(manager) {
  // The manager loads the widgets that were made meanwhile, by itself. Another break may leave it waiting.
  const deadline = Date.now() + LOADING_MS;
  while (manager._kernelRestoreInProgress && Date.now() < deadline) await pause(50);
  if (manager._kernelRestoreInProgress) await Promise.race([manager._loadFromKernel(), pause(LOADING_MS)]);
  await reloadBroken(manager);
  // What it loaded may have overtaken a newer update. These answers cannot, as they queue behind the updates.
  for (const widget of await liveModels(manager)) widget.comm.send({ method: "request_state" });
  document.dispatchEvent(new Event(RECONNECTED));
}

// Once for each kernel, however many pages a notebook shows.
function mendReconnects(manager) {
  if (manager.mendsReconnects) return;
  manager.mendsReconnects = true;
  const { kernel } = manager;
  const unconfirmed = noteUnconfirmed(kernel);
  let retrying = null;
  // Jupyter itself gives up after a few attempts, which a sleeping laptop outlasts.
  const retry = () => (kernel.isDisposed ? clearInterval(retrying) : kernel.reconnect().catch(() => {}));
  kernel.connectionStatusChanged.connect((_, status) => {
    if (status === "connected") {
      clearInterval(retrying);
      retrying = null;
      resynchronise(manager);
    } else if (retrying === null) {
      retrying = setInterval(retry, CONNECTING_MS);
      sendAgain(manager, unconfirmed);
    }
  });
}
