// The search box: a list of matches that follows the typing, for the arrow keys, Enter and Escape.
const MOST_MATCHES = 10;
const folded = (text) =>
  text.normalize("NFKD").replace(/\p{M}/gu, "").replace(/[‘’ʼ`]/g, "'").toLowerCase().replace(/\s+/g, " ").trim();
// A spreadsheet drops a code's leading zeros.
const unpadded = (text) => text.replace(/^0+(?=\d+$)/, "");

function parentsOf({ parents, names }, place) {
  return parents[place] < parents.length ? [names[parents[place]], ...parentsOf({ parents, names }, parents[place])] : [];
}

// Each word must be in a place's name or code, or in a parent's name; one at least must be its own.
function matcher(data) {
  const { names, codes, labels } = data.places;
  const entries = labels.map((label, place) => {
    const own = [names[place], codes[place], label].map(folded);
    return { place, own, parents: folded(parentsOf(data.places, place).join(" ")), size: data.people.at(place).at(-1) };
  });
  return (query) => {
    const terms = query.split(/[ ,()]+/).filter(Boolean);
    const rank = ({ own, parents }) => {
      if (own.includes(query)) return 4;
      if (own.some((text) => unpadded(text) === unpadded(query))) return 3;
      if (own.some((text) => text.startsWith(query))) return 2;
      const isOwn = (term) => own.some((text) => text.includes(term));
      return +(terms.some(isOwn) && terms.every((term) => isOwn(term) || parents.includes(term)));
    };
    const ranked = entries.map((entry) => ({ ...entry, rank: rank(entry) })).filter((entry) => entry.rank);
    return ranked.sort((a, b) => b.rank - a.rank || b.size - a.size).map((entry) => entry.place);
  };
}

function startSearch(data) {
  const [query, popup, list, status] = ["query", "popup", "matches", "found"].map((id) => document.getElementById(id));
  if (!query) return;
  const matching = matcher(data);
  const { names, codes, levels } = data.places;
  let shown = [];
  let active = 0;

  function open(isOpen) {
    popup.hidden = !isOpen;
    query.setAttribute("aria-expanded", isOpen);
    [...list.children].forEach((option, at) => option.setAttribute("aria-selected", at === active));
    if (isOpen && shown.length) query.setAttribute("aria-activedescendant", `match-${active}`);
    else query.removeAttribute("aria-activedescendant");
  }

  function choose(place) {
    query.value = "";
    open(false);
    if (location.hash === addressOf(data, place)) route(data);
    else location.hash = addressOf(data, place);
  }

  function update() {
    const wanted = folded(query.value);
    const found = wanted ? matching(wanted) : [];
    [shown, active] = [found.slice(0, MOST_MATCHES), 0];
    const options = shown.map((place, at) => {
      const isHigher = levels[place] !== levels[0];
      const about = [isHigher && levels[place], ...parentsOf(data.places, place), codes[place]].filter(Boolean);
      const option = html("li", { id: `match-${at}`, role: "option" }, names[place], " ", html("small", {}, about.join(" · ")));
      option.addEventListener("click", () => choose(place));
      return option;
    });
    list.replaceChildren(...options);
    const more = found.length > shown.length && withBlanks(data.words.moreMatches, { shown: shown.length, count: number(found.length) });
    status.textContent = found.length ? more || "" : data.words.noMatch;
    open(Boolean(wanted));
  }

  query.addEventListener("input", update);
  query.addEventListener("focus", update);
  query.addEventListener("blur", () => open(false));
  popup.addEventListener("mousedown", (event) => event.preventDefault()); // or the box would close before the click
  query.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") open(false);
    else if (event.key === "Enter" && query.value && shown.length) choose(shown[active]);
    else if (step && query.value && shown.length) {
      active = (active + step + shown.length) % shown.length;
      open(true);
      event.preventDefault();
    }
  });
}
