// The changes of several widgets, which the kernel has sent as one message so that one frame shows them all.
function takeChanges(model) {
  const manager = model.widget_manager;
  model.on("msg:custom", ({ kind, changes }, buffers) => {
    if (kind !== "changes") return;
    let used = 0;
    for (const { id, ...data } of changes) {
      const message = { content: { data }, buffers: buffers.slice(used, (used += data.buffer_paths.length)) };
      const take = (widget) => widget._handle_comm_msg(message);
      // Without waiting where it can, so that the widget's next message does not overtake this one.
      if (manager._modelsSync.has(id)) take(manager._modelsSync.get(id));
      else if (manager.has_model(id)) manager.get_model(id).then(take);
    }
  });
}
