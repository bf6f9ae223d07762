// Text reaches the document only as text nodes and attribute values, never as markup.

export const byId = (id) => document.getElementById(id);

/** `element("td.number", { title: "…" }, "text", child)`. Attributes may be left out. */
export function element(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) setAttribute(node, name, value);
  node.append(...nodesOf(content));
  return node;
}

/** Give `parent` this content, changing only what differs, so that focus and selection last. */
export function patch(parent, ...content) {
  const wanted = nodesOf(content);
  const present = [...parent.childNodes];
  wanted.forEach((node, index) => {
    if (index < present.length) morph(present[index], node);
    else parent.append(node);
  });
  present.slice(wanted.length).forEach((node) => node.remove());
}

/** As `patch`. Rows change places as risk moves, and the keyboard should stay on its link. */
export function keepingFocus(parent, ...content) {
  const focused = parent.contains(document.activeElement) && document.activeElement.hash;
  patch(parent, ...content);
  if (!focused || document.activeElement.hash === focused) return;
  const links = [...parent.querySelectorAll("a")];
  links.find((link) => link.hash === focused)?.focus({ preventScroll: true });
}

function morph(present, wanted) {
  if (present.nodeName !== wanted.nodeName) return present.replaceWith(wanted);
  if (present.nodeType === Node.TEXT_NODE) {
    if (present.data !== wanted.data) present.data = wanted.data;
    return;
  }
  for (const name of present.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (present.getAttribute(name) !== value) setAttribute(present, name, value);
  }
  if (wanted.type === "checkbox") present.checked = wanted.checked;
  patch(present, ...wanted.childNodes);
}

function setAttribute(node, name, value) {
  // The security policy refuses the style attribute, but not the style object.
  if (name === "style") node.style.cssText = value;
  else node.setAttribute(name, value);
}

function nodesOf(content) {
  return content
    .flat(Infinity)
    .filter((item) => item instanceof Node || (typeof item === "string" && item))
    .map((item) => (item instanceof Node ? item : document.createTextNode(item)));
}
