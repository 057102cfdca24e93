// Yard symbols: the size, colour and shape of each, and which are emphasized.

// The levels of picture.py at which a label is left out among many, or is bold.
const [MINOR, NOTABLE] = [-1, 1];
const CHOSEN = 4;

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

/** `look` gives describe(yard), pick(yard), and the lines() to keep labels off. */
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
    map.on("zoomend", () => this.spread()).on("moveend", () => this.placeLabels());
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
    const size = 2 * Math.max(yard.radius, 7);
    const icon = L.divIcon({ className: "ry-yard", iconSize: [size, size] });
    // Small yards lie on large ones, but no feeder lies on a yard that sorts.
    const zIndexOffset = yard.symbol === "feeder" ? 0 : Math.round(3000 - 100 * yard.radius);
    const tip = () => [el("b", {}, fullName(yard)), el("br"), this.look.describe(yard)];
    const marker = L.marker(yard.at, { icon, zIndexOffset })
      .bindTooltip(() => el("div", {}, tip()), { direction: "top", offset: [0, -yard.radius] })
      .on("click", () => this.look.pick(yard))
      .on("keypress", (event) => event.originalEvent.key === "Enter" && this.look.pick(yard));
    yard.node = marker.addTo(this.map).getElement();
    fill(yard.node, { "data-yard": yard.id, "aria-label": fullName(yard) }, []);
    yard.node.classList.toggle("ry-broken", Boolean(yard.ringed));
  }

  paint(colouring) {
    this.colouring = colouring;
    for (const yard of this.yards) setChildren(yard.node, this.icon(yard, yard.radius));
  }

  /** Dim all but `related` (null for none dimmed), ring `chosen`, and label with `notes` by yard. */
  emphasize(related, chosen = [], notes = null) {
    this.notes = notes;
    this.focus = related && new Set([...related, ...chosen]);
    this.chosen = chosen;
    for (const yard of this.yards) {
      yard.node.classList.toggle("ry-dim", Boolean(this.focus) && !this.focus.has(yard));
      yard.node.classList.toggle("ry-chosen", chosen.includes(yard));
    }
    this.placeLabels();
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

  placeLabels() {
    const view = this.map.getBounds();
    const inView = this.yards.filter((yard) => view.contains(yard.at));
    const few = inView.length <= this.picture.fewYards;
    const shown = inView.filter((yard) => !this.focus || this.focus.has(yard));
    const isNamed = (yard) => few || this.focus || yard.importance > MINOR;
    const note = (yard) => (this.notes ? this.notes.get(yard) : yard.note);
    const spot = (yard) => ({
      text: [this.name(yard), note(yard)].filter(Boolean).join(" "),
      at: this.map.latLngToLayerPoint(yard.at).add(yard.shift),
      radius: yard.radius + (this.chosen.includes(yard) || yard.ringed ? 4 : 0),
      rank: this.chosen.includes(yard) ? CHOSEN : yard.importance,
      strong: this.chosen.includes(yard) || yard.importance > NOTABLE,
    });
    const spots = this.labels === "none" ? [] : shown.filter(isNamed).map(spot);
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
