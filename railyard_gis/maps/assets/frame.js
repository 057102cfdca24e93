// The panel of a picture's map: its tabs, search and history, and the controls on the map.

class Frame {
  /** `tabs` maps a title to a view. `forget()` drops a selection that a tab keeps for itself. */
  constructor(map, data, { yards, tabs, pickYard, forget }) {
    Object.assign(this, { map, yards, forget, trail: [], fitsAtFirst: data.options.fit });
    this.body = el("div", { class: "ry-view", tabindex: -1 });
    this.buttons = Object.entries(tabs).map(([title, view]) =>
      el("button", { role: "tab", onclick: () => this.openTab(title, view) }, title),
    );
    const strip =
      this.buttons.length > 1 && el("nav", { class: "ry-tabs", role: "tablist" }, this.buttons);
    const search = searchBox(yards, pickYard);
    addToSidebar(map, el("section", {}, titleBlock(data), search, strip, this.body));
    this.scroller = this.body.closest(".ry-scroll");
    this.firstTab = Object.entries(tabs)[0];
  }

  start(scene) {
    const { map } = this;
    this.scene = scene;
    this.addControls();
    scene.onBlankClick = () => this.trail.length > 1 && this.goBack(1);
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.clear());
    // What was last brought into view stays there when the window changes, as a phone is turned.
    map.on("resize", () => this.kept && this.fit(...this.kept));
    map.on("dragend zoomend", () => {
      const middle = map.containerPointToLatLng(besidePanel(map).getCenter());
      if (!this.isFitting) this.kept = [[middle], map.getZoom()];
    });
    this.drawLegend();
    // A map that the user set up keeps its view, unless that is folium's default of the world.
    if (this.fitsAtFirst || map.getZoom() <= 1) this.fitAll();
    this.openTab(...this.firstTab);
    map.on("moveend", () => this.annotate());
  }

  fit(points, maxZoom) {
    [this.kept, this.isFitting] = [[points, maxZoom], true];
    fitBeside(this.map, points, maxZoom, this.legend.open ? this.legend : null);
    this.isFitting = false;
  }

  fitAll() {
    this.fit([...present(this.yards.map((yard) => yard.at)), ...this.scene.editedPlaces], 13);
  }

  /** Ask for `points` to be in sight. A phone, where all is small, zooms to them and `around`. */
  reveal(points, around = []) {
    this.wanted = [present(points), present(around)];
  }

  bringIntoSight(points, around) {
    const { map } = this;
    const all = [...points, ...around];
    if (isSmall(map) && all.length > 1) return this.fit(all, 11);
    const [free, legend] = [besidePanel(map), pixelBox(map, this.legend)];
    const isInView = (point) => free.contains(map.latLngToContainerPoint(point));
    const isSeen = (point) => isInView(point) && !legend.contains(map.latLngToLayerPoint(point));
    const wanted = [...points, ...around.filter(isInView)];
    if (!wanted.every(isSeen)) this.fit(wanted, map.getZoom());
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
    const last = this.trail.at(-1);
    if (last) {
      last.scrollTop = this.scroller.scrollTop;
      this.map.getContainer().classList.remove("ry-folded");
    }
    this.trail.push({ view });
    this.refresh();
    // On a phone the heading gives way to the details.
    const tabs = this.buttons[0].offsetHeight;
    this.scroller.scrollTop = last && isSmall(this.map) ? this.body.offsetTop - tabs : 0;
  }

  goBack(depth = this.trail.length - 1) {
    this.trail.length = depth;
    this.refresh();
    this.scroller.scrollTop = this.trail.at(-1).scrollTop ?? 0;
  }

  /** Drop the whole selection. */
  clear() {
    this.forget?.();
    this.trail.length > 1 ? this.goBack(1) : this.refresh();
  }

  refresh() {
    const focused = this.body.contains(document.activeElement) && document.activeElement;
    this.scene.reset();
    this.wanted = null;
    document.querySelector(".ry-meaning")?.remove();
    const { view } = this.trail.at(-1);
    const back = this.trail.length > 1 && link("‹ Back", () => this.goBack());
    setChildren(this.body, back, view(), view === this.firstTab[1] && unplacedNote(this.yards));
    // The keyboard goes on from the same field, or else from the top of the new view.
    const same = focused && this.body.querySelector(`[aria-label="${focused.ariaLabel}"]`);
    if (focused) (same ?? this.body).focus({ preventScroll: true });
    this.drawLegend();
    if (this.wanted) this.bringIntoSight(...this.wanted);
    this.annotate();
  }

  /** Bring the legend and the labels, which keep clear of it, up to date. */
  annotate() {
    this.drawLegend();
    this.scene.yards.placeLabels();
  }

  addControls() {
    const add = (position, node) => {
      L.DomEvent.disableClickPropagation(node).disableScrollPropagation(node);
      Object.assign(L.control({ position }), { onAdd: () => node }).addTo(this.map);
      return node;
    };
    const label = { title: "Show all yards", "aria-label": "Show all yards", role: "button" };
    const onclick = (event) => {
      event.preventDefault();
      this.fitAll();
    };
    const home = el("a", { class: "ry-home", href: "#", ...label, onclick }, "⌂");
    add("topright", el("div", { class: "leaflet-bar" }, home));
    const box = (name, title, open, content) => {
      const attributes = { class: `ry-box ${name}`, open, ontoggle: () => this.annotate() };
      return el("details", attributes, el("summary", {}, title), el("div", {}, content));
    };
    add("topleft", box("ry-display", "Display", false, this.scene.displayChoices(this)));
    const size = this.map.getSize();
    this.legend = add("bottomright", box("ry-legend", "Legend", size.x > 900 && size.y > 520));
  }

  drawLegend() {
    const key = ([drawing, text]) => el("span", { class: "ry-key" }, drawing, text);
    const section = ([title, unit, keys]) =>
      keys.some(Boolean) && [
        heading(term(title), unit),
        el("div", { class: "ry-keys" }, keys.filter(Boolean).map(key)),
      ];
    setChildren(this.legend.lastChild, legendOf(this.scene).filter(Boolean).map(section));
  }
}

function unplacedNote(yards) {
  const unplaced = yards.filter((yard) => !yard.at).map(fullName);
  return unplaced.length > 0 && hint(`Not drawn, for lack of coordinates: ${unplaced.join(", ")}.`);
}
