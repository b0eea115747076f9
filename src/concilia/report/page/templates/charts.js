// Draws panels, as chart.py describes them, in the elements that svg.py gives them.
function valueAxis(title, values, least, rule = null) {
  const known = [...values.flat(), rule].filter(Number.isFinite);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  const reach = Math.max(0.55 * (high - low), 0.001 * Math.abs(high), least);
  return { title, limits: [(low + high) / 2 - reach, (low + high) / 2 + reach], kind: "numbers", ticks: 6, rule };
}

function ticksOf({ limits: [low, high], ticks, kind }) {
  const least = Math.max((high - low) / ticks, kind === "years" || kind === "ages" ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= least * (1 - 1e-9));
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const found = [];
  for (let at = Math.ceil(low / step - 1e-9); at <= high / step + 1e-9; at++) {
    const label = kind === "years" ? String(at * step) : number(kind === "sizes" ? Math.abs(at * step) : at * step, digits);
    found.push([at * step, label.replace("-", "−")]);
  }
  return found;
}

// Points are in percent of the panel, across and down.
function drawn(mark, points, style) {
  const known = ([x, y]) => Number.isFinite(x + y);
  const moves = points.map((point, at) => (known(point) ? (at && known(points[at - 1]) ? "L" : "M") + point.join(" ") : ""));
  const stretched = (attributes) =>
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, svg("path", { d: moves.join(""), ...attributes }));
  if (mark.kind === "Band" || mark.filled) return stretched({ fill: mark.colour });
  if (mark.kind === "Steps") return stretched({ fill: "none", stroke: mark.colour });
  const width = style.pixels * (mark.width ?? 1.5);
  const dashes = (mark.dashes ?? []).map((each) => each * width).join(" ") || "none";
  const line = width && stretched({ fill: "none", stroke: mark.colour, "stroke-width": width, "stroke-dasharray": dashes });
  if (!mark.marker) return line;
  const shape = { d: style.markers[mark.marker], transform: `scale(${(style.pixels * (mark.size ?? 3)) / 2})` };
  const markers = points.filter(known).map(([x, y]) => svg("svg", { x: `${x}%`, y: `${y}%` }, svg("path", shape)));
  return [line, svg("g", { fill: mark.hollow ? "white" : mark.colour, stroke: mark.colour, "stroke-width": 1.5 }, markers)];
}

function outline(mark) {
  if (mark.kind === "Steps") {
    const bars = mark.values.flatMap((value, age) => [[value, age], [value, age + 1]]);
    return [[0, 0], ...bars, [0, mark.values.length]];
  }
  const along = (values) => mark.x.map((x, at) => [x, values[at]]);
  if (mark.kind !== "Band") return along(mark.y);
  return [...along(mark.low), ...along(mark.high).reverse()].filter(([, y]) => Number.isFinite(y));
}

function panelOf({ title, x, y, marks, corners = ["", ""] }, style) {
  const part = ({ limits: [low, high] }, value) => (100 * (value - low)) / (high - low);
  const across = (value) => +part(x, value).toFixed(2);
  const down = (value) => +(100 - part(y, value)).toFixed(2);
  const level = (at, kind) => svg("line", { class: kind, y1: `${at}%`, y2: `${at}%`, x2: "100%" });
  const left = ticksOf(y);
  const plot = svg(
    "svg",
    { class: "plot" },
    ticksOf(x).map(([value, label]) =>
      svg("svg", { x: `${across(value)}%`, y: "100%" }, svg("line", { y2: 4 }), svg("text", { class: "middle", y: "1.4em" }, label)),
    ),
    left.map(([value, label]) => [
      level(down(value), "grid"),
      svg("text", { class: "left", x: -6, y: `${down(value)}%`, dy: ".35em" }, label),
    ]),
    level(100, ""),
    marks.map((mark) => drawn(mark, outline(mark).map(([a, b]) => [across(a), down(b)]), style)),
    Number.isFinite(x.rule) && svg("line", { x1: `${across(x.rule)}%`, x2: `${across(x.rule)}%`, y2: "100%" }),
    Number.isFinite(y.rule) && level(down(y.rule), "rule"),
    svg("text", { x: "2%", y: "1em" }, corners[0]),
    svg("text", { class: "end", x: "98%", y: "1em" }, corners[1]),
  );
  const margin = Math.max(4.4, 1 + 0.6 * Math.max(...left.map(([, label]) => label.length)));
  const lines = title.split("\n").map((line, at) => [at && html("br"), line]);
  const parts = [html("b", {}, lines), html("span", { class: "y" }, y.title), plot, html("span", { class: "x" }, x.title)];
  return html("div", { class: "panel", style: `--left:${margin}em` }, parts);
}

function chartOf(panels, height, style) {
  const labelled = new Map(panels.flatMap((panel) => panel.marks).map((mark) => [mark.label, mark]));
  const marks = [...labelled.values()].filter((mark) => mark.label);
  const legend = marks.sort((a, b) => (a.kind === "Band") - (b.kind === "Band")).map((mark) => {
    const box = [[0, 10], [100, 10], [100, 90], [0, 90], [0, 10]];
    const line = () => [drawn({ ...mark, marker: "" }, [[0, 50], [100, 50]], style), drawn({ ...mark, width: 0 }, [[50, 50]], style)];
    return html("span", {}, svg("svg", {}, ["Band", "Steps"].includes(mark.kind) ? drawn(mark, box, style) : line()), mark.label);
  });
  const columns = Math.ceil(panels.length / Math.ceil(panels.length / 3));
  const layout = { class: "panels", style: `--height:${height}em;--columns:${columns}` };
  const drawings = panels.map((panel) => panelOf(panel, style));
  return html("div", { class: "chart" }, html("div", { class: "legend" }, legend), html("div", layout, drawings));
}
