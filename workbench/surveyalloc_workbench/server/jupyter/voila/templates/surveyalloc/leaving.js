// Ends the kernel when the page has really gone.
(() => {
  // Voilà does so on "beforeunload", which also fires when the visitor is warned of unsaved work and stays.
  const listen = window.addEventListener;
  window.addEventListener = function (type, listener, ...options) {
    if (type === "beforeunload" && String(listener).includes("voila/api/shutdown")) return;
    listen.call(this ?? window, type, listener, ...options);
  };

  // The server wants the same secret in a cookie and in the request, and Voilà never sets that cookie.
  const base = {{ resources.base_url | tojson }};
  const secret = () => document.cookie.match(/(?:^|; )_xsrf=([^;]+)/)?.[1];
  if (!secret()) {
    const bytes = [...crypto.getRandomValues(new Uint8Array(16))];
    const hex = bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("");
    document.cookie = `_xsrf=${hex}; path=${base}; samesite=lax`;
  }

  window.addEventListener("pagehide", () => {
    const settings = document.getElementById("jupyter-config-data");
    if (!settings) return;
    const { kernelId } = JSON.parse(settings.text);
    navigator.sendBeacon(`${base}voila/api/shutdown/${kernelId}`, new URLSearchParams({ _xsrf: secret() }));
  });

  // The Back button may bring a page out of the browser's cache, without its kernel.
  window.addEventListener("pageshow", (event) => event.persisted && location.reload());
})();
