// Users' text only ever goes into the page as text nodes and attributes, never as markup.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const MISSING = "–";

// As the page's other figures: commas between thousands, halves to the even, and no sign on zero.
const formats = new Map();
function number(value, digits = 0, signed = false) {
  if (!Number.isFinite(value)) return MISSING;
  if (!formats.has(digits)) {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, roundingMode: "halfEven" };
    formats.set(digits, new Intl.NumberFormat("en-US", options));
  }
  const size = formats.get(digits).format(Math.abs(value));
  return (/[1-9]/.test(size) ? (value < 0 ? "-" : signed ? "+" : "") : "") + size;
}
const percent = (share, digits = 1, signed = false) =>
  number(100 * share, digits, signed) + (Number.isFinite(share) ? "%" : "");
const withBlanks = (text, blanks) => text.replace(/\{(\w+)\}/g, (_, name) => blanks[name]);

// The first `labels` columns are text, and the others figures.
function table(header, rows, { labels = 1, footer = [] } = {}) {
  const kind = (column) => (column >= labels ? { class: "number" } : {});
  const line = ([first, ...cells]) =>
    html("tr", {}, html("th", { scope: "row" }, first), cells.map((cell, at) => html("td", kind(at + 1), cell)));
  const heads = header.map((head, column) => html("th", { scope: "col", ...kind(column) }, head));
  const parts = [html("thead", {}, html("tr", {}, heads)), html("tbody", {}, rows.map(line))];
  return html("table", {}, parts, footer.length && html("tfoot", {}, footer.map(line)));
}
