const RECONNECTED = "sa-reconnected";

// Where a widget takes over two seconds to start, as on a slow computer, anywidget drops every later message
// from the kernel. This one has started now, so messages can go straight to the handler of stock widgets.
async function keepListening(model) {
  const own = await model.widget_manager.get_model(model.get("own_id"));
  const stock = Object.getPrototypeOf(own.constructor).prototype;
  own.comm?.on_msg(stock._handle_comm_msg.bind(own));
}

// A restarted kernel has lost the page's widgets too.
const KERNEL_ENDS = ["dead", "restarting", "autorestarting"];

function onKernelEnd(model, signal, ended) {
  const { kernel } = model.widget_manager;
  if (!kernel || kernel.isDisposed) return void ended();
  const check = (_, status) => KERNEL_ENDS.includes(status) && ended();
  kernel.statusChanged.connect(check);
  signal.addEventListener("abort", () => kernel.statusChanged.disconnect(check));
}
