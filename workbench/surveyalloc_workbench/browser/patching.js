// Markup that follows a slider is patched, not replaced, so that the browser lays out only what has changed.
const PATCHED = ":is(.sa-writing, .sa-headline) > .widget-html-content";

function patchAttributes(node, wanted) {
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const name of wanted.getAttributeNames()) {
    const value = wanted.getAttribute(name);
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
}

function patchChildren(parent, wantedParent) {
  const [nodes, wantedNodes] = [[...parent.childNodes], [...wantedParent.childNodes]];
  wantedNodes.forEach((wanted, position) => {
    const node = nodes[position];
    if (!node) parent.append(wanted);
    else if (node.isEqualNode(wanted)) return;
    else if (node.nodeName !== wanted.nodeName) node.replaceWith(wanted);
    else if (node.nodeType !== Node.ELEMENT_NODE) node.data = wanted.data;
    else {
      patchAttributes(node, wanted);
      patchChildren(node, wanted);
    }
  });
  for (const node of nodes.slice(wantedNodes.length)) node.remove();
}

function patchMarkup() {
  const { get } = Object.getOwnPropertyDescriptor(Element.prototype, "innerHTML");
  function set(innerHTML) {
    patchChildren(this, Object.assign(document.createElement("template"), { innerHTML }).content);
  }
  for (const content of document.querySelectorAll(PATCHED)) {
    if (!Object.hasOwn(content, "innerHTML")) Object.defineProperty(content, "innerHTML", { get, set });
  }
}
