// Building the page. A string only ever becomes a text node or the value of an attribute.

export const byId = (id) => document.getElementById(id);

// el returns an element. Its spec is a tag with any classes, as in "td.number".
export function el(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  node.append(...children);
  return node;
}

export function link(href, text) {
  return Object.assign(el("a", el("code", text)), { href, title: text });
}

export function bar(tone, share) {
  const node = el(`span.bar.${tone}`);
  node.style.setProperty("--share", `${Math.round(100 * Math.min(share, 1))}%`);
  return node;
}

export const notice = (text) => el("p.empty", text);

// table takes each column's title and its classes, as in {Key: "wide", Count: "number"}.
export function table(columns, rows, whenEmpty) {
  if (!rows.length) return notice(whenEmpty);
  const classes = Object.values(columns).map((name) => name && `.${name}`);
  const row = (tag, cells) => el("tr", ...cells.map((cell, i) => el(tag + classes[i], cell)));
  return el("table", el("thead", row("th", Object.keys(columns))), el("tbody", ...rows.map((cells) => row("td", cells))));
}

// fill gives parent new children. It touches only what differs, so that a refresh
// disturbs neither the selection, the focus nor a click. It ignores event handlers.
export function fill(parent, ...children) {
  const old = [...parent.childNodes];
  children.forEach((child, i) => {
    if (!old[i]) parent.append(child);
    else if (old[i].cloneNode().isEqualNode(child.cloneNode())) fill(old[i], ...child.childNodes);
    else old[i].replaceWith(child);
  });
  old.slice(children.length).forEach((node) => node.remove());
}
