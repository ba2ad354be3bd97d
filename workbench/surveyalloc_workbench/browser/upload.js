function element(name, properties, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

function render({ model, el }) {
  const input = element("input", { type: "file", hidden: true });
  const choose = element("button", { className: "jupyter-button sa-button", onclick: () => input.click() }, model.get("label"));
  const bar = element("progress", { hidden: true, ariaLabel: "Upload" });
  let stopped = false;
  const cancel = element("button", { className: "jupyter-button sa-button", hidden: true, onclick: () => (stopped = true) }, "Cancel");

  // One chunk is under way at a time: the kernel's answer paces the next. A lost connection may take that answer.
  const accepted = () =>
    new Promise((resolve) => {
      const waiting = new AbortController();
      const listen = (answer) => {
        model.off("msg:custom", listen);
        waiting.abort();
        resolve(answer.accepted);
      };
      const giveUp = () => {
        listen({ accepted: false });
        model.send({ broken: true });
      };
      model.on("msg:custom", listen);
      document.addEventListener(RECONNECTED, giveUp, { signal: waiting.signal });
      onKernelEnd(model, waiting.signal, () => listen({ accepted: false }));
    });

  async function send(file) {
    if (!file || choose.disabled) return;
    if (model.get("question") && !confirm(model.get("question"))) return;
    stopped = false;
    choose.disabled = true;
    bar.hidden = cancel.hidden = file.size <= model.get("chunk_bytes");
    try {
      let offset = 0;
      do {
        bar.value = offset / (file.size || 1);
        const chunk = await file.slice(offset, offset + model.get("chunk_bytes")).arrayBuffer();
        const answer = accepted();
        model.send({ name: file.name, size: file.size, offset }, undefined, [chunk]);
        if (!(await answer)) break;
        offset += chunk.byteLength;
      } while (offset < file.size && !stopped);
    } catch (error) {
      alert(`The browser could not read ${file.name}. Close it in other programs, and choose it again. (${error.message})`);
    } finally {
      choose.disabled = false;
      bar.hidden = cancel.hidden = true;
    }
  }

  input.onchange = () => send(input.files[0]).finally(() => (input.value = ""));
  el.classList.add("sa-upload");
  el.append(input, choose, bar, cancel);
  if (!model.get("drop_zone")) return;

  const paste = element("textarea", { rows: 1, placeholder: "or paste cells from a spreadsheet here", ariaLabel: "Paste cells" });
  paste.onpaste = (event) => {
    event.preventDefault();
    send(new File([event.clipboardData.getData("text/plain")], "pasted.txt"));
  };
  paste.oninput = () => (paste.value = "");
  el.classList.add("sa-drop");
  el.append(element("span", {}, "or drop it here,"), paste);
  el.ondragover = (event) => event.preventDefault();
  el.ondrop = (event) => {
    event.preventDefault();
    send(event.dataTransfer.files[0]);
  };
}

export default { initialize: ({ model }) => void keepListening(model), render };
