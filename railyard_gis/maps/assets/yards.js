// Yard symbols: the size, colour and shape of each, and which are emphasized.

const LARGEST_RADIUS = 15;

const star = (n) => {
  const [radius, angle] = [n % 2 ? 0.68 : 1.45, (n * Math.PI) / 5];
  return [radius * Math.sin(angle), -radius * Math.cos(angle)];
};
// Outlines around a circle of radius 1. A decision that has none is drawn as that circle.
const OUTLINES = {
  built: Array.from({ length: 10 }, (_, n) => star(n)),
  extended: [
    [0, -1.35],
    [1.25, 0.85],
    [-1.25, 0.85],
  ],
  shrunk: [
    [0, 1.35],
    [1.25, -0.85],
    [-1.25, -0.85],
  ],
  modified: [
    [-0.9, -0.9],
    [0.9, -0.9],
    [0.9, 0.9],
    [-0.9, 0.9],
  ],
  demolished: [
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
const DECISIONS = ["built", "extended", "shrunk", "modified", "demolished", "unbuilt"];

function symbol(decision, radius, colour) {
  const paint = {
    fill: { demolished: "#1c2733", unbuilt: "#fff" }[decision] ?? colour,
    stroke: decision === "demolished" ? "#fff" : "#1c2733",
    "stroke-width": DECISIONS.includes(decision) ? 1.4 : 1,
    "stroke-dasharray": decision === "unbuilt" && "3 2",
    "stroke-linejoin": "round",
  };
  const points = OUTLINES[decision]?.map(([x, y]) => `${x * radius},${y * radius}`).join(" ");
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

/** `look` gives size(yard), colour(yard), describe(yard), pick(yard), and the lines() to keep labels off. */
class YardLayer {
  constructor(map, yards, labels, look) {
    Object.assign(this, { map, labels, look, focus: null, chosen: [] });
    this.most = largest(yards, look.size) || 1;
    // Where yards are many, the symbols of the largest would cover their neighbours.
    this.scale = symbolScale(map) * (yards.length > 100 ? 0.7 : 1);
    this.yards = yards.filter((yard) => yard.at);
    const bySize = [...this.yards].sort((a, b) => look.size(b) - look.size(a));
    const isNews = (yard) =>
      yard.violations?.length || ["built", "demolished"].includes(yard.decision);
    this.headline = new Set(bySize.filter(isNews).slice(0, 10));
    this.largest = new Set(bySize.slice(0, symbolScale(map) < 1 ? 1 : 4));
    this.labelPane = el("div", { class: "leaflet-zoom-hide" });
    map.getPane(pane(map, "ry-labels", 620)).append(this.labelPane);
    for (const yard of this.yards) this.addMarker(yard);
    this.paint();
    this.spread();
    map.on("zoomend", () => this.spread()).on("moveend", () => this.placeLabels());
  }

  radius(size) {
    return Math.max(3.5, this.scale * LARGEST_RADIUS * Math.sqrt(size / this.most));
  }

  name(yard) {
    return this.labels === "id" ? yard.id : yard.name;
  }

  addMarker(yard) {
    const decided = DECISIONS.includes(yard.decision);
    yard.radius = Math.max(this.radius(this.look.size(yard)), decided ? 7.5 * this.scale : 0);
    // The target for a finger or a pointer is larger than a small symbol.
    const size = 2 * Math.max(yard.radius, 7);
    const icon = L.divIcon({ className: "ry-yard", iconSize: [size, size] });
    const zIndexOffset = Math.round(100 * (LARGEST_RADIUS - yard.radius));
    const tip = () => [el("b", {}, fullName(yard)), el("br"), this.look.describe(yard)];
    const marker = L.marker(yard.at, { icon, zIndexOffset })
      .bindTooltip(() => el("div", {}, tip()), { direction: "top", offset: [0, -yard.radius] })
      .on("click", () => this.look.pick(yard))
      .on("keypress", (event) => event.originalEvent.key === "Enter" && this.look.pick(yard));
    yard.node = marker.addTo(this.map).getElement();
    fill(yard.node, { "data-yard": yard.id, "aria-label": fullName(yard) }, []);
    yard.node.classList.toggle("ry-broken", Boolean(yard.violations?.length));
  }

  paint() {
    for (const yard of this.yards) {
      setChildren(yard.node, symbol(yard.decision, yard.radius, this.look.colour(yard)));
    }
  }

  /** Dim all but `related` (null for none dimmed), and ring `chosen`. */
  emphasize(related, chosen = []) {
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
      placed.push({ at, radius: yard.radius });
      yard.shift = at.subtract(home);
      yard.node.style.translate = `${yard.shift.x}px ${yard.shift.y}px`;
    }
  }

  placeLabels() {
    const shown = this.yards.filter((yard) => !this.focus || this.focus.has(yard));
    const spot = (yard) => ({
      text: this.name(yard),
      at: this.map.latLngToLayerPoint(yard.at).add(yard.shift),
      radius: yard.radius + (this.chosen.includes(yard) || yard.violations?.length ? 4 : 0),
      rank: this.rank(yard),
      strong: this.chosen.includes(yard) || DECISIONS.includes(yard.decision),
    });
    const spots = this.labels === "none" ? [] : shown.map(spot);
    setChildren(this.labelPane, layOutLabels(this.map, spots, this.look.lines()));
  }

  rank(yard) {
    if (this.chosen.includes(yard)) return 4;
    if (this.headline.has(yard)) return 3;
    if (this.largest.has(yard)) return 2;
    return DECISIONS.includes(yard.decision) ? 1 : 0;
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
