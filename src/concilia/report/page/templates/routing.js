// A place's view has an address of its own, by level and label, so that links and the Back button work.
function addressOf({ places: { levels, labels } }, place) {
  return `#${new URLSearchParams(place < labels.length ? { place: labels[place], level: levels[place] } : { place: "" })}`;
}

function linkTo(data, place) {
  return html("a", { href: addressOf(data, place) }, data.places.shown[place]);
}

// Null where the address is that of a section, or of no place of this report.
function placeAt({ places: { levels, labels } }, address) {
  const wanted = new URLSearchParams(address.slice(1));
  if (wanted.get("place") === "") return labels.length;
  const found = labels.findIndex((label, at) => label === wanted.get("place") && levels[at] === (wanted.get("level") ?? levels[at]));
  return found < 0 ? null : found;
}

const pageTitle = document.title;
// Where the reader left the whole report, so that the Back button returns to the same row.
let left = null;

function route(data, from = "") {
  const [view, whole] = ["place", "whole"].map((id) => document.getElementById(id));
  const place = placeAt(data, location.hash);
  const returning = whole.hidden && place === null;
  if (!whole.hidden && place !== null) left = { address: from, top: scrollY, focus: document.activeElement };
  [view.hidden, whole.hidden] = [place === null, place !== null];
  view.replaceChildren();
  document.title = place === null || place === data.places.labels.length ? pageTitle : `${data.places.shown[place]} · ${pageTitle}`;
  if (place !== null) {
    filled(view, {}, new PlaceView(data, place).parts());
    view.querySelector("h2").focus({ preventScroll: true });
    (document.getElementById("search") ?? view).scrollIntoView();
  } else if (returning && left.address === location.hash && whole.contains(left.focus)) {
    left.focus.focus();
    scrollTo(0, left.top);
  } else if (returning) {
    (document.getElementById(location.hash.slice(1)) ?? document.body).scrollIntoView();
  }
}

document.querySelectorAll("table.sortable").forEach(sortable);
unpacked(document.getElementById("views").textContent).then((data) => {
  for (const cell of document.querySelectorAll("[data-place]")) {
    cell.replaceChildren(html("a", { href: addressOf(data, +cell.dataset.place) }, cell.textContent));
  }
  startSearch(data);
  for (const part of document.querySelectorAll(".scripted")) part.hidden = false;
  addEventListener("hashchange", (event) => route(data, new URL(event.oldURL).hash));
  route(data);
});
