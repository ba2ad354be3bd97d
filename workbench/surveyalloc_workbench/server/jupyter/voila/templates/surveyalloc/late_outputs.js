// ipywidgets gives each output 2 s by the clock to find its widget, which drawing the first outputs can use up.
// It then asks whether all widgets have come, and only if they have not, tries again when they do.
{
  const MOST_RETRIES = 100;
  const retryLateOutputs = (manager) => {
    let retries = 0;
    Object.defineProperty(manager, "restoredStatus", {
      get() {
        const haveCome = Reflect.get(Object.getPrototypeOf(manager), "restoredStatus", manager);
        if (!haveCome || retries++ >= MOST_RETRIES) return haveCome;
        setTimeout(() => manager.restored.emit());
        return false;
      },
    });
  };
  let app;
  Object.defineProperty(window, "jupyterapp", {
    configurable: true,
    get: () => app,
    set(started) {
      app = started;
      app.widgetManagerPromise?.promise.then(retryLateOutputs);
    },
  });
}
