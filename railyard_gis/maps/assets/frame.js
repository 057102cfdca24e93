// The panel of a picture's map: its tabs, search and history, and the legend.

const SEARCH_HITS = 8;

class Frame {
  /** `tabs` maps a title to a view; `reset()` clears the map before each view draws on it. */
  constructor(map, data, { yards, tabs, pickYard, reset }) {
    Object.assign(this, { map, yards, reset, trail: [] });
    this.body = el("div", { class: "ry-view" });
    this.buttons = Object.entries(tabs).map(([title, view]) =>
      el("button", { role: "tab", onclick: () => this.openTab(title, view) }, title),
    );
    const strip =
      this.buttons.length > 1 && el("nav", { class: "ry-tabs", role: "tablist" }, this.buttons);
    addToSidebar(map, el("section", {}, titleBlock(data), this.search(pickYard), strip, this.body));
    this.firstTab = Object.entries(tabs)[0];
    this.fit = data.options.fit;
    map.on("click", () => this.trail.length > 1 && this.goBack(1));
    map.getContainer().addEventListener("keydown", (event) => {
      if (event.key === "Escape" && this.trail.length > 1) this.goBack(1);
    });
    this.addControls();
  }

  start(legend) {
    this.setLegend(legend);
    // A map that the user set up keeps its view, unless that is folium's default of the world.
    if (this.fit || this.map.getZoom() <= 1) this.fitAll();
    if (!this.map.getSize().y) this.map.once("resize", () => this.fitAll());
    this.openTab(...this.firstTab);
  }

  fitAll() {
    const points = this.yards.map((yard) => yard.at).filter(Boolean);
    fitBeside(this.map, points, 13, this.legend.open ? this.legend : null);
  }

  /** Bring `points` into sight. On a phone, where all is small, zoom to them and `around`. */
  reveal(points, around = []) {
    const panel = this.map.getContainer().querySelector(".ry-sidebar");
    const size = this.map.getSize();
    const known = points.filter(Boolean);
    if (panel.offsetWidth >= size.x) {
      const all = [...known, ...around.filter(Boolean)];
      return fitBeside(this.map, all, all.length > 1 ? 11 : this.map.getZoom());
    }
    const free = L.bounds([panel.offsetWidth, 0], size);
    if (known.every((point) => free.contains(this.map.latLngToContainerPoint(point)))) return;
    fitBeside(this.map, known, this.map.getZoom());
  }

  openTab(title, view) {
    for (const button of this.buttons) {
      button.setAttribute("aria-selected", button.textContent === title);
    }
    this.trail = [];
    this.open(view);
  }

  /** Show `view`, a function that draws on the map and returns the panel's content. */
  open(view) {
    if (this.trail.length) this.map.getContainer().classList.remove("ry-folded");
    this.trail.push(view);
    this.refresh();
    // On a phone the heading gives way to the details.
    const scroller = this.body.closest(".ry-scroll");
    const small = scroller.clientHeight < 450 && this.trail.length > 1;
    scroller.scrollTop = small ? this.body.offsetTop - this.buttons[0].offsetHeight : 0;
  }

  goBack(depth = this.trail.length - 1) {
    this.trail.length = depth;
    this.open(this.trail.pop());
  }

  refresh() {
    this.reset();
    document.querySelector(".ry-meaning")?.remove();
    const back = this.trail.length > 1 && link("‹ Back", () => this.goBack());
    setChildren(this.body, back, this.trail.at(-1)());
  }

  search(pickYard) {
    const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
    const hits = el("div");
    const pick = (yard) => {
      input.value = "";
      hits.replaceChildren();
      pickYard(yard);
    };
    const oninput = () => {
      const wanted = plain(input.value.trim());
      const exact = (yard) => [yard.id, yard.name].some((text) => plain(text) === wanted);
      const found = this.yards
        .filter((yard) => wanted && plain(fullName(yard)).includes(wanted))
        .sort((a, b) => exact(b) - exact(a));
      setChildren(
        hits,
        found.slice(0, SEARCH_HITS).map((yard) => link(fullName(yard), () => pick(yard))),
        found.length > SEARCH_HITS && hint(`and ${found.length - SEARCH_HITS} more`),
        wanted && !found.length && hint("No yard has that name or id."),
      );
    };
    const onkeydown = (event) => {
      if (event.key === "Enter" && !event.isComposing) hits.querySelector("button")?.click();
    };
    const label = { placeholder: "Find a yard", "aria-label": "Find a yard" };
    const input = el("input", { type: "search", ...label, oninput, onkeydown });
    return el("div", { class: "ry-search" }, input, hits);
  }

  addControls() {
    const add = (position, node) => {
      L.DomEvent.disableClickPropagation(node).disableScrollPropagation(node);
      Object.assign(L.control({ position }), { onAdd: () => node }).addTo(this.map);
    };
    const label = { title: "Show all yards", "aria-label": "Show all yards", role: "button" };
    const home = el("a", { class: "ry-home", ...label, onclick: () => this.fitAll() }, "⌂");
    add("topright", el("div", { class: "leaflet-bar" }, home));
    const size = this.map.getSize();
    this.legend = el("details", { class: "ry-legend", open: size.x > 900 && size.y > 520 });
    add("bottomright", this.legend);
  }

  /** Each section is [title, unit, keys], and each key [drawing, text]. */
  setLegend(sections) {
    const key = ([drawing, text]) => el("span", { class: "ry-key" }, drawing, text);
    const section = ([title, unit, keys]) =>
      keys.length > 0 && [
        heading(term(title), unit),
        el("div", { class: "ry-keys" }, keys.map(key)),
      ];
    setChildren(this.legend, el("summary", {}, "Legend"), sections.filter(Boolean).map(section));
  }
}

function unplacedNote(yards) {
  const unplaced = yards.filter((yard) => !yard.at).map(fullName);
  return unplaced.length > 0 && hint(`Not drawn, for lack of coordinates: ${unplaced.join(", ")}.`);
}
