// Draws a picture on the map, with its legend, and highlights parts of it.

const POINTER_COLOUR = "#1c2733";

class Scene {
  /** `look` gives describe(yard), pick(yard), describeFlow(cars) and maybe pickStretch(stretch). */
  constructor(map, { picture, options, background, credit }, yards, look) {
    if (background) showBackground(map, background);
    if (credit) (map.attributionControl ?? L.control.attribution().addTo(map)).addAttribution(credit);
    Object.assign(this, { map, picture });
    const describe = look.describeFlow ?? ((cars) => `${number(cars)} cars a day, both ways`);
    this.track = new Track(map, picture.track, { describe, pick: look.pickStretch });
    for (const overlay of picture.overlays) this.addOverlay(overlay);
    this.routes = new Routes(this.track, "ry-route");
    this.pointer = new Routes(this.track, "ry-pointer");
    // No label should hide a closed or an added line.
    const marked = picture.overlays
      .filter(({ faint, texts }) => !faint && !texts)
      .flatMap(({ lines }) => decodeLines(lines).map((points) => ({ points, weight: 100 })));
    const lines = () => [...this.track.boldLines(this.routes), ...marked];
    this.yards = new YardLayer(map, yards, picture, options.labels, { ...look, lines });
  }

  addOverlay({ name, lines, texts, colour, width, dashed, faint, ring, shown }) {
    const points = decodeLines(lines);
    const layer = faint ? pane(this.map, "ry-faint", 360) : pane(this.map, `ry-${name}-lines`, 370);
    this.map.getPane(layer).hidden = !shown;
    const style = { renderer: L.svg({ pane: layer }), interactive: Boolean(texts) };
    const add = (look) =>
      (texts ? points : [points]).forEach((line, n) => {
        const marks = [L.polyline(line, { ...style, ...look })];
        const middle = ring && L.latLngBounds(line).getCenter();
        if (ring) marks.push(L.circleMarker(middle, { ...style, ...look, radius: ring }));
        const group = L.featureGroup(marks).addTo(this.map);
        if (texts) group.bindTooltip(() => el("span", {}, texts[n]), { sticky: true });
      });
    if (dashed) add({ color: "#fff", weight: width + 3 });
    add({
      className: `ry-${name}`,
      color: colour,
      weight: faint ? (points.length > 200 ? 0.6 : 1) * width * symbolScale(this.map) : width,
      opacity: faint ? this.picture.faintOpacity : 1,
      dashArray: dashed ? "5 3" : null,
      lineCap: dashed ? "butt" : "round",
    });
  }

  name(yard) {
    return this.yards.name(yard);
  }

  title(service) {
    return `${this.name(service.from)} → ${this.name(service.to)}`;
  }

  /** Show `routes` and the yards concerned over a faded network. */
  highlight(routes, related, chosen, notes) {
    this.track.fade(true);
    this.routes.show(routes);
    this.yards.emphasize(related, chosen, notes);
  }

  /** Mark the service of the table row under the pointer. */
  point(service) {
    const route = service && { points: this.track.points(service), colour: POINTER_COLOUR };
    this.pointer.show(route ? [{ ...route, weight: 3.5 }] : []);
  }

  reset() {
    this.track.fade(false);
    this.routes.show([]);
    this.point(null);
    this.yards.hover(null);
    this.yards.emphasize(null);
  }

  /** A table's column of yards with their symbols. */
  yardColumn(get = (yard) => yard, title = "Yard") {
    const name = (row) => this.name(get(row));
    const show = (row) => el("span", { class: "ry-key" }, this.yards.icon(get(row)), name(row));
    return textColumn(title, name, show);
  }

  /** Each section is [title, unit, keys], and lists only what occurs. */
  legend(flowRemark = "") {
    const { track, size, symbols, symbolKeys, overlays } = this.picture;
    const { colouring, scale } = this.yards;
    const line = (colour, width, text, dashed) => {
      const style = `height:0;border-top:${width}px ${dashed ? "dashed" : "solid"} ${colour}`;
      return [el("i", { style }), text];
    };
    const circle = (radius, colour, text) => [symbol(symbols.sorting, radius, colour), text];
    const lineColours = track.colouring.keys;
    const plain = track.colouring.title ? "#8a949e" : lineColours[0]?.[1];
    const flows = [
      ...(track.colouring.title ? lineColours.map(([text, colour]) => line(colour, 5, text)) : []),
      ...track.flow.keys.map(([cars, width]) => line(plain, width * scale, precise(cars))),
    ];
    const colours = colouring.keys.map(([text, colour]) => circle(5.5, colour, text));
    const sizes = size?.keys.map(([value, r]) => circle(r * scale, "#fff", precise(value))) ?? [];
    const together = size?.title === colouring.title;
    const marks = [
      ...symbolKeys.map((name) => {
        const look = symbols[name];
        return [symbol(look, Math.min(5.5, look.radius), "#fff"), look.label];
      }),
      ...overlays.filter(({ shown }) => shown).map(({ colour, width, label, dashed }) => line(colour, width, label, dashed)),
    ];
    if (this.yards.yards.some((yard) => yard.ringed)) {
      marks.push([el("i", { class: "ry-broken" }), "a rule is broken"]);
    }
    return [
      track.flows.some(Boolean) && [track.flow.title, track.flow.unit + flowRemark, flows],
      size && [size.title, size.unit, together ? [...colours, ...sizes] : sizes],
      !together && [colouring.title, colouring.unit, colours],
      ["Symbols", "", marks],
    ];
  }

  /** The choices of labels, catchments and background. */
  displayChoices(frame) {
    const labels = [
      ["name", "Names"],
      ["id", "Ids"],
      ["none", "None"],
    ];
    const relabel = (value) => {
      this.yards.labels = value;
      frame.refresh();
    };
    const toggle = ([name, text]) => {
      const layer = this.map.getPane(name);
      const onchange = ({ target }) => (layer.hidden = !target.checked);
      const box = layer && el("input", { type: "checkbox", checked: !layer.hidden, onchange });
      return box && el("label", { class: "ry-key" }, box, text);
    };
    const layers = { "ry-faint": "Catchments", "ry-water": "Water", "ry-borders": "Borders" };
    for (const { name, label } of this.picture.overlays) layers[`ry-${name}-lines`] = label;
    return [
      choice("Labels", labels, this.yards.labels, relabel),
      el("div", { class: "ry-keys" }, Object.entries(layers).map(toggle)),
      unplacedNote(frame.yards),
    ];
  }
}
