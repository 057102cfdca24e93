// Labels that keep clear of symbols, of controls and of each other.

const LABEL_HEIGHT = 15;
const LABEL_SIDES = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [1, -1],
  [1, 1],
  [-1, -1],
  [-1, 1],
];
const INK_CELL = 5;
const ruler = document.createElement("canvas").getContext("2d");

/** Tell whether the reader's fonts have every letter of `text`, or would draw boxes for some. */
function hasGlyphs(text) {
  const ink = (letter) => {
    const size = ruler.measureText(letter);
    return [size.width, size.actualBoundingBoxAscent, size.actualBoundingBoxRight].join();
  };
  ruler.font = "40px sans-serif";
  const box = ink("\u0378"); // Unicode leaves this number unassigned.
  return [...text].every((letter) => letter <= "\u024f" || ink(letter) !== box);
}

const boxAround = (at, x, y) => L.bounds(at.subtract([x, y]), at.add([x, y]));

/** Where a page element lies, in the pixels of the map's layers. */
function pixelBox(map, node) {
  const frame = map.getContainer().getBoundingClientRect();
  const point = (x, y) => map.containerPointToLayerPoint([x - frame.left, y - frame.top]);
  const { left, top, right, bottom } = node.getBoundingClientRect();
  return L.bounds(point(left, top), point(right, bottom));
}

/** Return a function that tells how much of `lines`, each {points, weight}, a box would cover. */
function inkMeter(map, view, lines) {
  const cell = (pixel) => Math.round(pixel / INK_CELL);
  const ink = new Map();
  for (const { points, weight } of lines.filter((line) => line.weight >= 2)) {
    const pixels = points.map((point) => map.latLngToLayerPoint(point));
    for (let i = 1; i < pixels.length; i++) {
      const [from, to] = L.LineUtil.clipSegment(pixels[i - 1], pixels[i], view, false) || [];
      const steps = from ? Math.ceil(from.distanceTo(to) / INK_CELL) : 0;
      for (let step = 0; step < steps; step++) {
        const { x, y } = from.add(to.subtract(from).multiplyBy(step / steps));
        const key = `${cell(x)} ${cell(y)}`;
        ink.set(key, Math.max(weight, ink.get(key) ?? 0));
      }
    }
  }
  return ({ min, max }) => {
    let total = 0;
    for (let x = cell(min.x); x <= cell(max.x); x++) {
      for (let y = cell(min.y); y <= cell(max.y); y++) total += ink.get(`${x} ${y}`) ?? 0;
    }
    return total;
  };
}

/** Return labels for those spots {text, at, radius, rank, strong} that have room, by rank and size. */
function layOutLabels(map, spots, lines) {
  const container = map.getContainer();
  const view = pixelBox(map, container);
  const covers = [...container.querySelectorAll(".ry-sidebar, .leaflet-control")];
  const taken = covers.map((node) => pixelBox(map, node));
  const { fontFamily } = getComputedStyle(container.querySelector(".ry-sidebar"));
  const visible = spots
    .filter(({ at }) => view.contains(at) && !taken.some((cover) => cover.contains(at)))
    .sort((a, b) => b.rank - a.rank || b.radius - a.radius);
  const inkUnder = inkMeter(map, view, lines);
  const symbols = visible.map(({ at, radius }) => boxAround(at, radius, radius));

  return visible.map(({ text, at, radius, rank, strong }, own) => {
    const line = text.replace(/[\r\n\t]/g, " ");
    ruler.font = `${strong ? 700 : 400} 12px ${fontFamily}`;
    const half = L.point(ruler.measureText(line).width / 2 + 2, LABEL_HEIGHT / 2);
    const free = LABEL_SIDES.map(([x, y]) => {
      const gap = (x && y ? 0.75 : 1) * (radius + 2);
      return boxAround(at.add([x * (gap + half.x), y * (gap + half.y)]), half.x, half.y);
    }).filter((box) => view.contains(box) && !taken.some((other) => other.overlaps(box)));
    const nearOther = (box, gap) => {
      const reach = L.bounds(box.min.subtract([gap, gap]), box.max.add([gap, gap]));
      return symbols.some((other, n) => n !== own && other.overlaps(reach));
    };
    // A label is best level with its yard, off the lines, and not to be taken for a neighbour's.
    const fault = (box) =>
      inkUnder(box) + Math.abs(box.getCenter().y - at.y) + (nearOther(box, 5) ? 200 : 0);
    const faults = new Map(free.map((box) => [box, fault(box)]));
    free.sort((a, b) => faults.get(a) - faults.get(b));
    const clear = free.find((box) => !nearOther(box, 0));
    // A yard that the map is about is named even if its label must touch a symbol.
    const box = clear ?? (rank > 1 ? free[0] : null);
    if (!box) return null;
    taken.push(box);
    const style = `left:${box.min.x + 2}px;top:${box.min.y}px`;
    return el("span", { class: strong ? "ry-label ry-strong" : "ry-label", style }, line);
  });
}

function addLabelPane(map) {
  const labels = el("div", { class: "leaflet-zoom-hide" });
  map.getPane(pane(map, "ry-labels", 620)).append(labels);
  return labels;
}
