// The view of one place, from what place_views.py packed. The whole is the last place.
class PlaceView {
  constructor(data, place) {
    Object.assign(this, { data, place, words: data.words, style: data.style });
    this.people = data.people.at(place);
    this.years = this.people.slice(1).map((_, at) => data.firstYear + at);
    this.censuses = data.censuses.filter((census) => census.countsApart[place]);
    const bounds = data.interval && { low: data.interval.low.at(place), high: data.interval.high.at(place) };
    this.bounds = bounds?.low.some(Number.isFinite) ? bounds : null;
  }

  parts() {
    const parts = ["heading", "reasons", "path", "pyramid", "components", "byYear", "coverage", "closure", "evidence", "within"];
    return parts.map((name) => this[name]());
  }

  figure(name, title, panels, height, note) {
    const chart = html("div", { role: "img", "aria-label": title }, chartOf(panels, height, this.style));
    return html("figure", { id: `place-${name}` }, html("h3", {}, title), chart, html("figcaption", { class: "note" }, note));
  }

  grid(name, title, contents, note) {
    const attributes = { id: `place-${name}`, class: contents.rows.length < 36 ? "table short" : "table" };
    contents.setAttribute("aria-label", title);
    const parts = [html("h3", {}, title), html("div", { class: "scroll" }, contents), note && html("p", { class: "note" }, note)];
    return html("div", attributes, parts);
  }

  yearAxis(years) {
    const margin = Math.max(0.6, years.length / 40);
    return { title: this.words.year, limits: [years[0] - margin, years.at(-1) + margin], kind: "years", ticks: 6 };
  }

  sexLines(sexes, x, valuesOf) {
    return sexes.map((sex, at) => {
      const [colour, dashes, marker] = this.style.sexes[sex];
      return { x, y: valuesOf(at), colour, dashes, marker, width: 1.2, label: this.words.sexes[sex] };
    });
  }

  heading() {
    const { words, place, people } = this;
    const { names, parents, levels, codes } = this.data.places;
    const about = [levels[place] !== levels[0] && levels[place], codes[place] && withBlanks(words.code, { code: codes[place] })];
    for (let above = parents[place]; above < parents.length; above = parents[above]) about.push(linkTo(this.data, above));
    const headlines = [
      [number(people[0]), words.populationFirst],
      [number(people.at(-1)), words.populationLast],
      [percent(people.at(-1) / people[0] - 1, 1, true), words.change],
    ];
    return [
      html("p", { class: "back screen" }, html("a", { href: "#top" }, `← ${words.back}`)),
      html("h2", { tabindex: -1 }, names[place]),
      html("p", { class: "about" }, about.filter(Boolean).map((each, at) => [at && " · ", each])),
      html("div", { class: "headlines" }, headlines.map(([value, label]) => html("p", {}, html("strong", {}, value), ` ${label}`))),
    ];
  }

  reasons() {
    const reasons = this.data.reasons[this.place]?.map((text) => html("p", {}, text));
    return reasons && html("div", { id: "place-reasons", class: "warnings" }, html("h3", {}, this.words.reasons), reasons);
  }

  path() {
    const { words, style, place } = this;
    const x = this.people.map((_, at) => this.data.firstDate + at);
    const marks = this.bounds ? [{ kind: "Band", x, ...this.bounds, colour: style.mist, label: words.interval }] : [];
    marks.push({ x, y: this.people, colour: style.blue, width: 2, label: words.estimated });
    for (const census of this.censuses.filter((each) => each.countsAll[place])) {
      const look = { colour: style.vermilion, width: 0, marker: "diamond", size: 6, hollow: !census.fitted };
      const label = census.fitted ? words.censusFitted : words.censusCompared;
      marks.push({ x: [census.date], y: [census.counted[place]], label, ...look });
    }
    const y = valueAxis(words.persons, marks.map((mark) => mark.y ?? [...mark.low, ...mark.high]), 2);
    return this.figure("path", words.path, [{ title: "", x: this.yearAxis(x), y, marks }], 16, words.pathNote);
  }

  // The scale is the same for all years, so that they can be compared.
  pyramidOf(year) {
    const { words, style, place } = this;
    const { bars, widest, steps, corners } = this.data.pyramids;
    const sides = (frame, look) =>
      this.data.sexes.map((_, sex) => {
        let bar = 0;
        const values = bars.at(place, frame, sex).map((step) => ((sex ? -1 : 1) * (bar = (bar + step) % 256) * widest[place]) / steps);
        return { kind: "Steps", values, ...look };
      });
    const marks = sides(year, { colour: style.pale, filled: true, label: words.estimated });
    const near = this.censuses.filter((each) => each.nearestYear === year && each.frame && each.countsAll[place]);
    near.forEach((census, at) => {
      const label = withBlanks(words.censusOf, { what: census.title });
      marks.push(...sides(census.frame, { colour: at ? style.vermilion : style.ink, label }));
    });
    const reach = 1.05 * (widest[place] || 1);
    const x = { title: words.perAge, limits: [this.data.sexes.length > 1 ? -reach : 0, reach], kind: "sizes", ticks: 6, rule: 0 };
    const y = { title: words.age, limits: [0, marks[0].values.length], kind: "ages", ticks: 6 };
    return { title: `${this.data.dates[year]}: ${number(this.people[year])}`, x, y, marks, corners };
  }

  pyramid() {
    const last = this.years.length;
    const figure = this.figure("pyramid", this.words.pyramid, [this.pyramidOf(last)], 26, this.words.pyramidNote);
    const { firstYear } = this.data;
    const slider = html("input", { type: "range", min: firstYear, max: firstYear + last, value: firstYear + last });
    const shown = html("span", { "aria-hidden": true }, slider.value);
    slider.addEventListener("input", () => {
      shown.textContent = slider.value;
      figure.querySelector(".chart").replaceWith(chartOf([this.pyramidOf(slider.value - firstYear)], 26, this.style));
    });
    figure.firstChild.after(html("label", { class: "slider screen" }, this.words.year, slider, shown));
    return figure;
  }

  components() {
    const { words, years } = this;
    const lines = this.data.components.map(({ event, label, values }) => {
      const [colour, dashes] = this.style.events[event];
      return { x: years, y: values.at(this.place), colour, dashes, label, marker: years.length <= 15 && "circle" };
    });
    const panels = [[words.natural, lines.slice(0, 2)], [words.otherComponents, lines.slice(2)]].map(([title, marks]) => {
      return { title, x: this.yearAxis(years), y: valueAxis(words.persons, marks.map((mark) => mark.y), 2, 0), marks };
    });
    return this.figure("components", words.components, panels, 14);
  }

  byYear() {
    const { words, bounds } = this;
    const columns = this.data.components.map(({ values }) => values.at(this.place));
    const form = (value, column) => number(value, 0, column >= 2); // all but births and deaths are signed
    const interval = (at) => (bounds ? [withBlanks(words.range, { low: number(bounds.low[at]), high: number(bounds.high[at]) })] : []);
    const rows = this.people.map((people, at) => {
      const events = columns.map((values, column) => (at < values.length ? form(values[at], column) : ""));
      return [String(this.data.firstYear + at), number(people), ...interval(at), ...events];
    });
    const totals = columns.map((values, column) => form(values.reduce((all, each) => all + each), column));
    const header = [words.year, words.population, ...(bounds ? [words.interval] : []), ...this.data.components.map((each) => each.label)];
    const footer = [[words.total, "", ...(bounds ? [""] : []), ...totals]];
    return this.grid("years", words.byYear, table(header, rows, { footer }), words.byYearNote);
  }

  coverage() {
    const { words, place, censuses } = this;
    if (!censuses.length) return [html("h3", {}, words.censuses), html("p", {}, words.noCensus)];
    const rows = censuses.map(({ title, role, taken, counted, estimated, countsAll }) => {
      const coverage = taken ? MISSING : percent(counted[place] / estimated[place], 2);
      return [title + (countsAll[place] ? "" : " *"), role, number(counted[place]), number(estimated[place]), coverage];
    });
    const contents = table([words.date, words.use, words.counted, words.estimated, words.coverage], rows, { labels: 2 });
    const note = censuses.some((census) => !census.countsAll[place]) && words.otherBoundaries;
    return [this.grid("censuses", words.censuses, contents, note), this.coverageByAge()];
  }

  coverageByAge() {
    const { words, style } = this;
    const [low, high] = style.shownCoverage;
    const panels = this.censuses.filter(({ byAge }) => byAge?.values.at(this.place).some(Number.isFinite)).map((census) => {
      const { ages, sexes, values } = census.byAge;
      const beyond = (value) => value < low || value > high;
      const marks = this.sexLines(sexes, ages, (sex) => values.at(this.place, sex).map((value) => (beyond(value) ? NaN : value)));
      const edges = values.at(this.place).map((value) => (beyond(value) ? Math.min(Math.max(value, low), high) : NaN));
      const crosses = { colour: style.ink, width: 0, marker: "cross", size: 4, label: words.offScale };
      if (edges.some(Number.isFinite)) marks.push({ x: sexes.flatMap(() => ages), y: edges, ...crosses });
      return { title: census.title, x: { title: words.age, limits: [0, ages.at(-1) + 2.5], kind: "ages", ticks: 6 }, marks };
    });
    const y = valueAxis(words.coverageAxis, panels.flatMap((panel) => panel.marks.map((mark) => mark.y)), 1, 100);
    const shared = panels.map((panel) => ({ ...panel, y }));
    return panels.length && this.figure("coverage", words.coverageByAge, shared, 14, words.fewPeople);
  }

  closure() {
    const { closure, sexes } = this.data;
    if (!closure) return null;
    const x = { title: this.words.lastAge, limits: [0, closure.ages.at(-1) + 2.5], kind: "ages", ticks: 6 };
    const panels = Object.entries(this.words.closurePanels).map(([name, [title, unit]]) => {
      const marks = this.sexLines(sexes, closure.ages, (sex) => closure[name].at(this.place, sex));
      return { title, x, y: valueAxis(unit, closure[name].at(this.place), name === "share" ? 0.01 : 1, 0), marks };
    });
    return this.figure("closure", this.words.closure, panels, 14, this.words.closureNote);
  }

  evidence() {
    const panels = this.data.evidence[this.place];
    return panels && this.figure("evidence", this.words.evidence, panels, 14, this.words.evidenceNote);
  }

  within() {
    const { words, data } = this;
    const inside = data.places.parents.flatMap((parent, at) => (parent === this.place ? [at] : []));
    if (data.places.parents.length === 1 || !inside.length) return null;
    const rows = inside.map((at) => {
      const people = data.people.at(at);
      return [linkTo(data, at), number(people[0]), number(people.at(-1)), number(data.growth[at], 2, true)];
    });
    const header = [words.place, words.populationFirst, words.populationLast, words.growth];
    return this.grid("within", words.within, sortable(table(header, rows)));
  }
}
