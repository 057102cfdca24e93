// Page elements and number formats. Strings become text nodes, never markup.

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(key, value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);
const setChildren = (node, ...children) => node.replaceChildren(...present(children));
const el = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const FORMATS = [0, 1, 2].map((n) => new Intl.NumberFormat("en", { maximumFractionDigits: n }));
const CENTS = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const ROUGH = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const NO_VALUE = "–";
const written = (format, value) =>
  value == null ? NO_VALUE : format.format(value).replace("-", "−");
const number = (value, digits = 1) => written(FORMATS[digits], value);
const whole = (value) => number(value, 0);
const precise = (value) => number(value, 2);
const fixed = (value) => written(CENTS, value);
/** Decimals only where the figure is small enough to need them. */
const amount = (value) => number(value, Math.abs(value) >= 100 ? 0 : 2);
const estimate = (value) => written(ROUGH, value);
/** A limit that is exceeded never reads as 100%. */
function percent(share) {
  if (share == null) return NO_VALUE;
  if (!isOver(share) || share >= 1.005) return `${whole(100 * share)}%`;
  return share < 1.0005 ? ">100%" : `${number(100 * share)}%`;
}
const isOver = (share) => share > 1 + 1e-6;
const signed = (value, format = number) => {
  const digits = format(value == null ? null : Math.abs(value));
  return /[1-9]/.test(digits) ? (value > 0 ? "+" : "−") + digits : digits;
};
const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);
const largest = (items, value) => items.reduce((top, item) => Math.max(top, value(item) ?? 0), 0);

/** Turn {column: values} into one object per row. */
function records(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, index) => {
    const row = { index };
    for (const name of names) row[name] = columns[name][index];
    return row;
  });
}

const heading = (text, unit) => el("h3", {}, text, unit && el("small", {}, ` ${unit}`));
/** A paragraph in which a quoted command is set as code. */
const paragraph = (text) =>
  el("p", {}, text.split(/`(railyard [^`]*)`/).map((part, n) => (n % 2 ? el("code", {}, part) : part)));
const hint = (...text) => el("p", { class: "ry-hint" }, text);
const warning = (...text) => el("p", { class: "ry-warning" }, text);
const field = (label, input) => el("label", { class: "ry-field" }, el("span", {}, label), input);

function link(text, action) {
  const onclick = (event) => {
    event.stopPropagation();
    action();
  };
  return el("button", { type: "button", class: "ry-link", onclick }, text);
}

function choice(label, options, chosen, onchange) {
  const items = options.map(([value, text]) =>
    el("option", { value, selected: value === chosen }, text),
  );
  const attributes = { "aria-label": label, onchange: (event) => onchange(event.target.value) };
  return field(label, el("select", attributes, items));
}

function bar(share, colour) {
  const style = `width:${100 * Math.min(1, Math.max(0, share))}%;background:${colour}`;
  return el("span", { class: "ry-bar" }, el("span", { style }));
}
