// Elements are only ever made here, from text nodes, so a name is never taken for markup.

/** el("button", { class: "primary", onclick }, "Save"). False and null leave an attribute or a child out. */
export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

/** Replaces the children, unless they would look the same: focus and a selection outlast an update. */
export function fill(node, ...children) {
  const fresh = el("div", {}, ...children).childNodes;
  const old = node.childNodes;
  if (fresh.length !== old.length || [...fresh].some((child, at) => !child.isEqualNode(old[at]))) {
    node.replaceChildren(...fresh);
  }
}

/** An empty state: what is missing, and what to do next. */
export function empty(title, ...advice) {
  return el("div", { class: "empty" }, el("h2", {}, title), el("p", {}, ...advice));
}

/** A heading that starts with "#" marks a column of numbers. */
export function table(headings, rows) {
  const kind = (at) => ({ class: headings[at].startsWith("#") && "number" });
  const head = headings.map((text, at) => el("th", { scope: "col", ...kind(at) }, text.replace(/^#/, "")));
  const body = rows.map((cells) =>
    el(
      "tr",
      {},
      cells.map((cell, at) => el("td", kind(at), cell)),
    ),
  );
  return el("table", {}, el("thead", {}, el("tr", {}, head)), el("tbody", {}, body));
}

/** Options of a select, from [value, text] pairs. */
export function options(pairs, chosen) {
  return pairs.map(([value, text]) => el("option", { value, selected: value === chosen }, text));
}

export const notice = (text, kind = "") => el("p", { class: `notice ${kind}` }, text);

function present(children) {
  return children.flat(Infinity).filter((child) => child !== false && child != null);
}
