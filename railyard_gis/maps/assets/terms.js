// Terms that explain themselves on hover, focus or tap.

const MEANINGS = {
  "car-hours a day": "One car-hour is one car held for one hour. Every cost is counted in them.",
  Investment: "The cost of the plans taken, in car-hours. A saving is negative.",
  Accumulation: "The time that cars wait in a yard until their train leaves.",
  Reclassification: "The time that cars spend being sorted from one train into another.",
  "Reclassifications per car": "How often a car is sorted into another train on its way.",
  Reclassified: "Cars that arrive on one train and are sorted into another.",
  "Car-km": "Cars times the km that they run. As a cost, they are priced in car-hours.",
  "Train-km": "Trains times the km that they run. As a cost, they are priced in car-hours.",
  "Moves to fallback yards": "The time to bring a shut yard's cars to the yard that stands in.",
  "Lower bound": "Proven: no solution that keeps every rule costs less than this.",
  Gap: "The most that a better solution could still save, as a share of this cost.",
  Services: "Direct trains from one yard to another, with no sorting on the way.",
  "Train fill": "The cars on trains, as a share of the cars that those trains could take.",
  Workload: "The cars a day that count against a yard's capacity.",
  Utilization: "How much of a yard's capacity or sorting tracks is in use.",
  "Sorting tracks": "The tracks on which a yard collects the cars of each service.",
  Hub: "The sorting yard to which a feeder sends most of its cars.",
  Feeders: "Yards that only start and end cars, and cannot sort them.",
  "Cars sorted": "The share of a yard's departing cars that came in on another train.",
  "At stake": "What it would cost to stop sorting at a yard, or what a site would save.",
  "Journey time": "The hours that a car waits for its trains, runs, and is sorted on the way.",
  Circuity: "The km that a car runs, over those of the shortest route.",
  Score: "The score is a site's cars times the km to spare sorting capacity. The best has 100.",
  Saving: "The saving is an estimate of what a yard at the site would save, before its own cost.",
  "Cars that pass": "Cars whose shortest route runs through the site or close by.",
  "Cars that divide": "Passing cars that turn off the busiest way through a junction.",
  "Local cars": "Cars that start or end nearby. The nearer ones count for more.",
};

/** Return `text`, with its meaning attached if it is a term. */
function term(text) {
  const key = [text, text.replace(/ a day$/, "")].find((name) => Object.hasOwn(MEANINGS, name));
  if (!key) return text;
  const tip = el("div", { class: "ry-meaning", role: "tooltip" }, MEANINGS[key]);
  const show = () => {
    for (const other of document.querySelectorAll(".ry-meaning")) other.remove();
    document.body.append(tip);
    const { left, top, bottom } = node.getBoundingClientRect();
    const fitsAbove = top > tip.offsetHeight + 8;
    tip.style.left = `${Math.max(4, Math.min(left, innerWidth - tip.offsetWidth - 4))}px`;
    tip.style.top = `${fitsAbove ? top - tip.offsetHeight - 4 : bottom + 4}px`;
    addEventListener("scroll", hide, { capture: true, once: true });
  };
  const hide = () => tip.remove();
  const events = { onmouseenter: show, onclick: show, onfocus: show };
  const attributes = { class: "ry-term", tabindex: 0, "aria-description": tip.textContent };
  const node = el("span", { ...attributes, ...events, onmouseleave: hide, onblur: hide }, text);
  return node;
}

/** A list of [label, value] pairs. */
function facts(pairs) {
  const row = ([label, value]) =>
    el("div", {}, el("dt", {}, term(label)), el("dd", { "data-fact": label }, value));
  return el("dl", { class: "ry-facts" }, pairs.filter(Boolean).map(row));
}

/** The descriptions and notes of one or two results, each once. */
function notesOf(...summaries) {
  const notes = new Set(present(summaries.map(({ description, notes }) => [description, notes])));
  return notes.size > 0 && [heading("Notes"), [...notes].map((note) => hint(note))];
}

/** A large figure in car-hours a day, or else in money, given as [figure, unit], with those beside. */
function total(label, text, [money, unit]) {
  const hours = [el(money ? "span" : "b", { "data-fact": label }, text), " ", term("car-hours a day")];
  const first = money && [el("b", { "data-fact": "Money" }, money), ` ${unit}`, el("br")];
  return el("p", { class: "ry-total" }, first, hours);
}
