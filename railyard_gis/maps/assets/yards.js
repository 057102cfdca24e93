// Yard symbols, and labels that keep clear of them and of each other.

const LARGEST_RADIUS = 15;
const LABEL_HEIGHT = 15;
const LABEL_SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];

const star = (n) => {
  const [radius, angle] = [n % 2 ? 0.68 : 1.45, (n * Math.PI) / 5];
  return [radius * Math.sin(angle), -radius * Math.cos(angle)];
};
// Outlines around a circle of radius 1. A decision that has none is drawn as that circle.
const OUTLINES = {
  built: Array.from({ length: 10 }, (_, n) => star(n)),
  extended: [[0, -1.35], [1.25, 0.85], [-1.25, 0.85]],
  shrunk: [[0, 1.35], [1.25, -0.85], [-1.25, -0.85]],
  modified: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
  demolished: [
    [0, -0.4], [0.7, -1.1], [1.1, -0.7], [0.4, 0], [1.1, 0.7], [0.7, 1.1],
    [0, 0.4], [-0.7, 1.1], [-1.1, 0.7], [-0.4, 0], [-1.1, -0.7], [-0.7, -1.1],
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

const fullName = (yard) => (yard.name === yard.id ? yard.id : `${yard.name} (${yard.id})`);

function readYards(columns) {
  const yards = records(columns);
  for (const yard of yards) yard.at = yard.lat == null ? null : L.latLng(yard.lat, yard.lon);
  return yards;
}

/** `look` gives size(yard), colour(yard), describe(yard) and pick(yard). */
class YardLayer {
  constructor(map, yards, labels, look) {
    Object.assign(this, { map, labels, look, focus: null });
    this.most = largest(yards, look.size) || 1;
    // Where yards are many, the symbols of the largest would cover their neighbours.
    this.scale = symbolScale(map) * (yards.length > 100 ? 0.7 : 1);
    this.yards = yards.filter((yard) => yard.at);
    this.labelPane = el("div", { class: "leaflet-zoom-hide" });
    map.getPane(pane(map, "ry-labels", 620)).append(this.labelPane);
    this.ruler = document.createElement("canvas").getContext("2d");
    for (const yard of this.yards) this.addMarker(yard);
    this.paint();
    map.on("moveend", () => this.placeLabels());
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

  placeLabels() {
    this.labelPane.replaceChildren();
    if (this.labels === "none") return;
    const { map } = this;
    const view = L.bounds([[0, 0], map.getSize()].map((p) => map.containerPointToLayerPoint(p)));
    const spots = this.yards
      .filter((yard) => !this.focus || this.focus.has(yard))
      .map((yard) => ({ yard, at: map.latLngToLayerPoint(yard.at), rank: this.rank(yard) }))
      .filter(({ at }) => view.contains(at))
      .sort((a, b) => b.rank - a.rank || b.yard.radius - a.yard.radius);
    const symbols = spots.map(({ yard, at }) => boxAround(at, yard.radius, yard.radius));
    const taken = this.coveredAreas();
    const family = getComputedStyle(map.getContainer().querySelector(".ry-sidebar")).fontFamily;
    for (const { yard, at, rank } of spots) {
      const text = this.name(yard).replace(/\s/g, " ");
      this.ruler.font = `${rank ? 700 : 400} 12px ${family}`;
      const half = L.point(this.ruler.measureText(text).width / 2 + 2, LABEL_HEIGHT / 2);
      const reach = yard.radius + (this.chosen?.includes(yard) ? 6 : 2);
      const free = LABEL_SIDES.map(([x, y]) => {
        const gap = x && y ? 0.75 * reach : reach;
        return boxAround(at.add([x * (gap + half.x), y * (gap + half.y)]), half.x, half.y);
      }).filter((box) => view.contains(box) && !taken.some((other) => other.overlaps(box)));
      const own = symbols[spots.findIndex((spot) => spot.yard === yard)];
      const clear = free.find((box) => !symbols.some((s) => s !== own && s.overlaps(box)));
      // A yard that the map is about is named even if its label must touch a symbol.
      const box = clear ?? (rank > 1 ? free[0] : null);
      if (!box) continue;
      taken.push(box);
      const style = `left:${box.min.x + 2}px;top:${box.min.y}px`;
      this.labelPane.append(el("span", { class: `ry-label${rank ? " ry-strong" : ""}`, style }, text));
    }
  }

  rank(yard) {
    if (this.chosen?.includes(yard)) return 3;
    if (yard.violations?.length || ["built", "demolished"].includes(yard.decision)) return 2;
    return DECISIONS.includes(yard.decision) ? 1 : 0;
  }

  coveredAreas() {
    const container = this.map.getContainer();
    const frame = container.getBoundingClientRect();
    const point = (x, y) => this.map.containerPointToLayerPoint([x - frame.left, y - frame.top]);
    return [...container.querySelectorAll(".ry-sidebar, .leaflet-control")].map((node) => {
      const { left, top, right, bottom } = node.getBoundingClientRect();
      return L.bounds(point(left, top), point(right, bottom));
    });
  }
}

const boxAround = (at, x, y) => L.bounds(at.subtract([x, y]), at.add([x, y]));
