// Yard symbols: the size, colour and shape of each, and which are emphasized.

const CHOSEN = 4;
const TARGET_RADIUS = 7;

const star = (n) => {
  const [radius, angle] = [n % 2 ? 0.68 : 1.45, (n * Math.PI) / 5];
  return [radius * Math.sin(angle), -radius * Math.cos(angle)];
};
// Outlines around a circle of radius 1. A shape that has none is drawn as that circle.
const OUTLINES = {
  star: Array.from({ length: 10 }, (_, n) => star(n)),
  up: [
    [0, -1.35],
    [1.25, 0.85],
    [-1.25, 0.85],
  ],
  down: [
    [0, 1.35],
    [1.25, -0.85],
    [-1.25, -0.85],
  ],
  diamond: [
    [0, -1.3],
    [1.3, 0],
    [0, 1.3],
    [-1.3, 0],
  ],
  square: [
    [-0.9, -0.9],
    [0.9, -0.9],
    [0.9, 0.9],
    [-0.9, 0.9],
  ],
  cross: [
    [0, -0.4],
    [0.7, -1.1],
    [1.1, -0.7],
    [0.4, 0],
    [1.1, 0.7],
    [0.7, 1.1],
    [0, 0.4],
    [-0.7, 1.1],
    [-1.1, 0.7],
    [-0.4, 0],
    [-1.1, -0.7],
    [-0.7, -1.1],
  ],
};

/** The colour of a row in a packed colouring. */
const colourOf = ({ keys, classes }, row) => keys[classes[row]]?.[1] ?? "#fff";

/** Draw one of the picture's `symbols`. */
function symbol({ shape: outline, fill, stroke, dashed }, radius, colour) {
  const paint = {
    fill: fill ?? colour,
    stroke,
    "stroke-width": radius < 3.5 ? 0.7 : 1.1,
    "stroke-dasharray": dashed && "3 2",
    "stroke-linejoin": "round",
  };
  const points = OUTLINES[outline]?.map(([x, y]) => `${x * radius},${y * radius}`).join(" ");
  const shape = svg(points ? "polygon" : "circle", { ...paint, points, r: !points && radius });
  const size = 2 * radius;
  const viewBox = `${-radius} ${-radius} ${size} ${size}`;
  return svg("svg", { width: size, height: size, viewBox, overflow: "visible" }, shape);
}

const decisionText = ({ decision, plan }) => decision + (plan ? ` (plan: ${plan})` : "");
const fullName = (yard) => (yard.name === yard.id ? yard.id : `${yard.name} (${yard.id})`);

function readYards(columns) {
  const yards = records(columns);
  for (const yard of yards) yard.at = yard.lat == null ? null : L.latLng(yard.lat, yard.lon);
  return yards;
}

/** `look` gives describe(yard), pick(yard), the lines() to keep labels off, and other places() to name. */
class YardLayer {
  constructor(map, yards, picture, labels, look) {
    Object.assign(this, { map, picture, labels, look, focus: null, chosen: [] });
    // Where most names would be rows of boxes, the ids say more.
    const unreadable = yards.filter(({ id, name }) => !hasGlyphs(name) && hasGlyphs(id));
    if (labels === "name" && unreadable.length > yards.length / 2) this.labels = "id";
    this.scale = symbolScale(map);
    this.yards = yards.filter((yard) => yard.at);
    this.labelPane = addLabelPane(map);
    for (const yard of this.yards) this.addMarker(yard);
    this.paint(picture.colouring);
    this.spread();
    map.on("zoomend", () => this.spread());
  }

  name(yard) {
    return this.labels === "id" ? yard.id : yard.name;
  }

  /** The yard's symbol, by default as large as suits a line of text. */
  icon(yard, radius = Math.min(5.5, yard.size)) {
    return symbol(this.picture.symbols[yard.symbol], radius, colourOf(this.colouring, yard.index));
  }

  addMarker(yard) {
    yard.radius = Math.max(2.2, yard.size * this.scale);
    // The target for a finger or a pointer is larger than a small symbol.
    const size = 2 * Math.max(yard.radius, TARGET_RADIUS);
    const icon = L.divIcon({ className: "ry-yard", iconSize: [size, size] });
    // Small yards lie on large ones, but no feeder lies on a yard that sorts.
    const zIndexOffset = yard.symbol === "feeder" ? 0 : Math.round(3000 - 100 * yard.radius);
    const tip = () => [el("b", {}, fullName(yard)), el("br"), this.look.describe(yard)];
    // The keyboard reaches a yard through the search and the tables.
    const marker = L.marker(yard.at, { icon, zIndexOffset, keyboard: false })
      .bindTooltip(() => el("div", {}, tip()), { direction: "top", offset: [0, -yard.radius] })
      .on("click", ({ originalEvent }) => {
        const meant = this.nearest(this.map.mouseEventToLayerPoint(originalEvent)) ?? yard;
        if (meant !== yard) marker.closeTooltip();
        this.look.pick(meant);
      });
    yard.node = marker.addTo(this.map).getElement();
    fill(yard.node, { "data-yard": yard.id, role: "button", "aria-label": fullName(yard) }, []);
    yard.node.classList.toggle("ry-broken", Boolean(yard.ringed));
  }

  /** Where a yard's symbol is drawn, in the pixels of the map's layers. */
  pixel(yard) {
    return this.map.latLngToLayerPoint(yard.at).add(yard.shift);
  }

  /** Targets overlap, so a click goes to the yard whose middle is nearest. */
  nearest(pixel) {
    const away = (yard) => this.pixel(yard).distanceTo(pixel);
    const near = this.yards.filter((yard) => away(yard) <= Math.max(yard.radius, TARGET_RADIUS));
    return near.sort((a, b) => away(a) - away(b))[0];
  }

  paint(colouring) {
    this.colouring = colouring;
    for (const yard of this.yards) setChildren(yard.node, this.icon(yard, yard.radius));
  }

  /**
   * Dim all but `related` (null for none dimmed), and ring `chosen`, which the legend calls `key`.
   * The labels take their figures from `notes`, {key, byYard}, if that is given.
   */
  emphasize(related, chosen = [], { notes, key = "selected yard" } = {}) {
    Object.assign(this, { notes, chosenKey: key });
    this.focus = related && new Set([...related, ...chosen]);
    this.chosen = chosen;
    for (const yard of this.yards) {
      yard.node.classList.toggle("ry-dim", this.isDimmed(yard));
      yard.node.classList.toggle("ry-chosen", chosen.includes(yard));
    }
  }

  hover(yard) {
    for (const other of this.yards) other.node.classList.toggle("ry-hover", other === yard);
  }

  /** Move a symbol that would hide a larger one, or be hidden by it, to that one's rim. */
  spread() {
    const placed = [];
    for (const yard of [...this.yards].sort((a, b) => b.radius - a.radius)) {
      const home = this.map.project(yard.at);
      const isClear = (at) =>
        placed.every((other) => other.at.distanceTo(at) >= other.radius + 0.8 * yard.radius);
      const at = isClear(home)
        ? home
        : (placesAround(home, placed, this.scale).find(isClear) ?? home);
      if (yard.symbol !== "feeder") placed.push({ at, radius: yard.radius });
      yard.shift = at.subtract(home);
      yard.node.style.translate = `${yard.shift.x}px ${yard.shift.y}px`;
    }
  }

  isDimmed(yard) {
    return Boolean(this.focus) && !this.focus.has(yard);
  }

  /** The figure that follows a yard's name in its label. */
  note(yard) {
    return !this.isDimmed(yard) && (this.notes ? this.notes.byYard.get(yard) : yard.note);
  }

  placeLabels() {
    const view = this.map.getBounds();
    const inView = this.yards.filter((yard) => view.contains(yard.at));
    const few = inView.length <= this.picture.fewYards;
    const isNamed = (yard) =>
      this.labels !== "none" && !this.isDimmed(yard) && (few || this.focus || yard.importance > MINOR);
    const leastRank = this.notes ? NOTABLE : MINOR;
    const spot = (yard) => ({
      text: isNamed(yard) && this.name(yard),
      note: this.note(yard),
      at: this.pixel(yard),
      radius: yard.radius + (this.chosen.includes(yard) || yard.ringed ? 4 : 0),
      rank: this.chosen.includes(yard) ? CHOSEN : Math.max(yard.importance, leastRank),
      dimmed: this.isDimmed(yard),
      isFeeder: yard.symbol === "feeder",
    });
    const place = ({ at, ...rest }) => {
      return { ...rest, at: this.map.latLngToLayerPoint(at), rank: CHOSEN + 1 };
    };
    const spots = [...inView.map(spot), ...this.look.places().map(place)];
    setChildren(this.labelPane, layOutLabels(this.map, spots, this.look.lines()));
  }
}

/** Pixels near `home`, the closest first, starting on the side away from its nearest neighbour. */
function placesAround(home, placed, scale) {
  const distance = (other) => other.at.distanceTo(home);
  const nearest = placed.reduce((a, b) => (distance(a) < distance(b) ? a : b));
  const away = Math.atan2(home.y - nearest.at.y, home.x - nearest.at.x);
  const turns = [0, 0.6, -0.6, 1.2, -1.2].map((turn) => away + turn);
  return [3, 6, 9, 12, 15, 18, 22].flatMap((step) =>
    turns.map((angle) =>
      home.add(L.point(Math.cos(angle), Math.sin(angle)).multiplyBy(step * scale)),
    ),
  );
}
