// Drawing. A string only ever becomes a text node or an attribute's value, never markup.

const svgNamespace = 'http://www.w3.org/2000/svg';

// h describes an element, as in h('p.quiet', {title: 'x'}, 'text'). Children that are false or null are left out.
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split('.');
  const names = [...classes, attributes?.class].filter(Boolean).join(' ');
  return {tag, attributes: {...attributes, class: names || null}, children};
}

// draw changes parent's children in place, so that focus and selections outlive each update.
export function draw(parent, ...children) {
  const wanted = children.flat(Infinity).filter(child => child !== false && child != null);
  wanted.forEach((child, i) => {
    const old = parent.childNodes[i];
    const node = child.tag ? element(parent, old, child) : text(old, String(child));
    if (!old) parent.append(node);
    else if (node !== old) old.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function text(old, content) {
  if (old?.nodeType !== Node.TEXT_NODE) return document.createTextNode(content);
  if (old.data !== content) old.data = content;
  return old;
}

function element(parent, old, {tag, attributes, children}) {
  const namespace = tag === 'svg' ? svgNamespace : parent.namespaceURI;
  const node = old?.localName === tag ? old : document.createElementNS(namespace, tag);
  const {onclick = null, ...plain} = attributes;
  node.onclick = onclick;
  for (const name of node.getAttributeNames()) {
    if (plain[name] == null) node.removeAttribute(name);
  }
  for (const [name, value] of Object.entries(plain)) {
    if (value != null && node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
  draw(node, children);
  return node;
}

export const byId = id => document.getElementById(id);
