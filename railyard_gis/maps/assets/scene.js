// Draws a picture on the map, and highlights parts of it.

const POINTER_COLOUR = "#1c2733";
const ITS_ENDS = { key: "its two ends" };

class Scene {
  /**
   * `look` gives describe(yard) and pick(yard). It may give describeFlow(cars), pickStretch(stretch),
   * and the legend's words for the figures in labels (noteKey) and for track without a flow.
   */
  constructor(map, { picture, options, background, credit }, yards, look) {
    Object.assign(this, { map, picture, background, look, flowRemark: "" });
    this.bareTrackKey = look.bareTrackKey ?? "unused track";
    if (background) showBackground(map, background);
    if (credit) (map.attributionControl ?? L.control.attribution().addTo(map)).addAttribution(credit);
    const describe = look.describeFlow ?? ((cars) => `${number(cars)} cars a day, both ways`);
    this.track = new Track(map, picture.track, describe);
    for (const overlay of picture.overlays) this.addOverlay(overlay);
    this.routes = new Routes(this.track, "ry-route");
    this.pointer = new Routes(this.track, "ry-pointer");

    // A closed or an added line is in the first view, and has a label that no other hides.
    const edits = picture.overlays.filter(({ place }) => place);
    this.editedPlaces = edits.flatMap(({ lines }) => decodeLines(lines).flat());
    const shownEdits = () => edits.filter(({ name }) => this.isShown(name));
    const bold = ({ lines }) => decodeLines(lines).map((points) => ({ points, weight: 100 }));
    const lines = () => [...this.track.boldLines(this.routes), ...shownEdits().flatMap(bold)];
    const places = () =>
      shownEdits().map(({ label, place, ring }) => ({ text: label, at: place, radius: ring }));
    this.yards = new YardLayer(map, yards, picture, options.labels, { ...look, lines, places });

    // A user's own polygon takes the clicks on the track under it, so it has to hand them on.
    const onclick = (event) => this.click(event);
    const listen = (layer) =>
      (layer instanceof L.Polygon || layer instanceof L.Circle) && layer.on("click", onclick);
    map.on({ click: onclick, layeradd: ({ layer }) => listen(layer) }).eachLayer(listen);
  }

  click(event) {
    const stretch = this.look.pickStretch && this.track.stretchAt(event.layerPoint);
    if (stretch == null) return event.target === this.map && this.onBlankClick();
    L.DomEvent.stopPropagation(event);
    queueMicrotask(() => this.map.closePopup());
    this.look.pickStretch(stretch);
  }

  addOverlay({ name, lines, texts, colour, width, dashed, faint, ring, rings, shown, place }) {
    const points = decodeLines(lines);
    // No selected route hides a closure.
    const layer = pane(this.map, `ry-${name}`, place ? 460 : faint ? 360 : 370);
    this.map.getPane(layer).hidden = !shown;
    const style = { renderer: L.svg({ pane: layer }), interactive: Boolean(texts), color: colour };
    const add = (shape, n) => {
      if (texts) shape.bindTooltip(() => el("span", {}, texts[n]), { sticky: true });
      shape.addTo(this.map);
    };
    const thin = faint ? symbolScale(this.map) * (points.length > 200 ? 0.6 : 1) : 1;
    const look = {
      className: `ry-${name}`,
      weight: width * thin,
      opacity: faint ? this.picture.faintOpacity : 1,
      dashArray: dashed ? "5 3" : null,
      lineCap: dashed ? "butt" : "round",
    };
    const band = { interactive: false, color: "#fff", weight: width + 3 };
    if (dashed) L.polyline(points, { ...style, ...band }).addTo(this.map);
    (texts ? points : [points]).forEach((line, n) => add(L.polyline(line, { ...style, ...look }), n));
    const mark = { ...style, className: `ry-${name}-ring`, radius: ring, weight: Math.min(3, ring) };
    points.forEach((line, n) => {
      if (rings[n]) add(L.circleMarker(L.latLngBounds(line).getCenter(), mark), n);
    });
  }

  /** Whether an overlay, or the water or borders, can be seen. */
  isShown(name) {
    const layer = this.map.getPane(`ry-${name}`);
    return Boolean(layer) && !layer.hidden && layer.style.opacity !== "0";
  }

  name(yard) {
    return this.yards.name(yard);
  }

  title(service) {
    return `${this.name(service.from)} → ${this.name(service.to)}`;
  }

  /** Show `routes` and the yards concerned over a faded network. */
  highlight(routes, related, chosen, options) {
    this.track.fade(true);
    this.routes.show(routes);
    this.yards.emphasize(related, chosen, options);
  }

  /** The route of one stretch of track, as wide as its flow. */
  stretch(stretch, cars, colour) {
    const points = this.track.lines[stretch];
    return { points, cars, colour, twoWay: true, key: "this stretch of track" };
  }

  /** Mark the service of the table row under the pointer. */
  point(service) {
    const route = service && { points: this.track.points(service), colour: POINTER_COLOUR };
    this.pointer.show(route ? [{ ...route, cars: service.cars ?? 0 }] : []);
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

  /** The choices of labels and layers. */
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
    const toggle = ({ name, label = name }) => {
      const layer = this.map.getPane(`ry-${name}`);
      const onchange = ({ target }) => {
        layer.hidden = !target.checked;
        frame.annotate();
      };
      const box = layer && el("input", { type: "checkbox", checked: !layer.hidden, onchange });
      return box && el("label", { class: "ry-key" }, box, label);
    };
    const layers = [...this.picture.overlays, { name: "borders" }, { name: "water" }];
    return [choice("Labels", labels, this.yards.labels, relabel), layers.map(toggle)];
  }
}
