// Labels that keep clear of symbols, of controls and of each other.

// The levels of picture.py at which a label is left out among many, or may take a leader line.
const [MINOR, NOTABLE] = [-1, 1];
const LABEL_HEIGHT = 15;
/** The pixels between a symbol and its label. All but the first need a leader line. */
const LABEL_GAPS = [2, 14, 28, 44, 62, 85];
/** A yard this many pixels from all labels may take a leader line, so that no region lacks a name. */
const LONELY = 110;
/** Directions from a symbol to its label, the plainest first. */
const LABEL_SIDES = [0, 8, 12, 4, 14, 2, 10, 6, 1, 3, 5, 7, 9, 11, 13, 15].map((n) =>
  L.point(Math.cos((n * Math.PI) / 8), Math.sin((n * Math.PI) / 8)),
);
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

/** Return `text` on one line, cut to `width` pixels in the ruler's font. */
function shortened(text, width) {
  const letters = [...text.replace(/[\r\n\t]/g, " ")];
  while (letters.length > 2 && ruler.measureText(letters.join("")).width > width) {
    letters.splice(-2, 2, "…");
  }
  return letters.join("");
}

/**
 * Return labels, by rank and size, for those spots {text, note, at, radius, rank, dimmed, isFeeder}
 * that have a text and room. Labels and leaders keep off symbols that are not dimmed. Where it is
 * crowded, one that matters most may lie on a feeder's dot, lead across other yards, or be cut.
 */
function layOutLabels(map, spots, lines) {
  const container = map.getContainer();
  const view = pixelBox(map, container);
  const covers = [...container.querySelectorAll(".ry-sidebar, .ry-fold, .leaflet-control")];
  const taken = covers.map((node) => pixelBox(map, node));
  const { fontFamily } = getComputedStyle(container.querySelector(".ry-sidebar"));
  const visible = spots
    .filter(({ at }) => view.contains(at) && !taken.some((cover) => cover.contains(at)))
    .map((spot) => ({ ...spot, box: boxAround(spot.at, spot.radius, spot.radius) }))
    .sort((a, b) => b.rank - a.rank || b.radius - a.radius);
  const inkUnder = inkMeter(map, view, lines);
  const named = [];

  function bestPlace(spot, half, gap, isCrowded) {
    const { at, radius } = spot;
    const near = (box) => visible.filter((other) => other !== spot && other.box.overlaps(box));
    const isSlight = ({ dimmed, isFeeder }) => dimmed || isFeeder;
    const places = LABEL_SIDES.map((side) => {
      const along = (pixels) => at.add(side.multiplyBy(radius + pixels));
      const [x, y] = [side.x, side.y].map((share) => Math.sign(Math.round(10 * share)));
      const box = boxAround(along(gap).add([x * half.x, y * half.y]), half.x, half.y);
      const leader = Array.from({ length: Math.floor(gap / 6) }, (_, n) => along(6 * n + 3));
      const boxes = [box, ...leader.map((point) => boxAround(point, 2, 2))];
      return { box, boxes, ends: [along(0), along(gap)] };
    })
      .filter(({ box }) => view.contains(box))
      .filter(({ box }) => near(box).every((other) => (isCrowded ? isSlight(other) : other.dimmed)))
      .filter(({ boxes }) => isCrowded || boxes.flatMap(near).every(isSlight))
      .filter(({ boxes }) => !taken.some((other) => boxes.some((box) => other.overlaps(box))));
    // A label is best level with its yard, off the lines, and not to be taken for a neighbour's.
    for (const place of places) {
      const { box, boxes } = place;
      const around = boxAround(box.getCenter(), half.x + 5, half.y + 5);
      const neighbours = sum([around, ...boxes].flatMap(near), ({ dimmed }) => (dimmed ? 20 : 200));
      place.fault = inkUnder(box) + Math.abs(box.getCenter().y - at.y) + neighbours;
    }
    return places.sort((a, b) => a.fault - b.fault)[0];
  }

  function label(spot) {
    const strong = spot.rank > NOTABLE;
    ruler.font = `${strong ? 700 : 400} 12px ${fontFamily}`;
    const isLonely = named.every((other) => other.distanceTo(spot.at) > LONELY);
    const reach = strong ? LABEL_GAPS.length : isLonely ? 5 : spot.rank === NOTABLE ? 3 : 1;
    const attempts = (width, isCrowded) => {
      const text = present([shortened(spot.text, width), spot.note]).join(" ");
      return LABEL_GAPS.slice(0, reach).map((gap) => [text, gap, isCrowded]);
    };
    const widest = isSmall(map) ? 115 : 220;
    const lastResorts = strong ? [widest, 0.6 * widest].flatMap((w) => attempts(w, true)) : [];
    for (const [text, gap, isCrowded] of [...attempts(widest, false), ...lastResorts]) {
      const half = L.point(ruler.measureText(text).width / 2 + 2, LABEL_HEIGHT / 2);
      const { box, boxes, ends } = bestPlace(spot, half, gap, isCrowded) ?? {};
      if (!box) continue;
      taken.push(...boxes);
      named.push(spot.at);
      const style = `left:${box.min.x + 2}px;top:${box.min.y}px`;
      const line = svg("polyline", { points: ends.map(({ x, y }) => `${x},${y}`).join(" ") });
      return [
        gap > LABEL_GAPS[0] && svg("svg", { class: "ry-leader" }, line),
        el("span", { class: strong ? "ry-label ry-strong" : "ry-label", style }, text),
      ];
    }
  }

  return visible.filter(({ text }) => text).map(label);
}

function addLabelPane(map) {
  const labels = el("div", { class: "leaflet-zoom-hide" });
  map.getPane(pane(map, "ry-labels", 620)).append(labels);
  return labels;
}
