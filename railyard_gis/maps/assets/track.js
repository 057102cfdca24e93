// The rail network: the backdrop, flows on the track, and routes with their direction.

const ARROW_SPACING = 110;
/** The band under a selected route, which lets a thin one be seen and clicked. */
const HALO = "#fff0a0";

const stretchOf = (step) => Math.max(step, ~step);
/** How often a service runs over a stretch. */
const passes = (service, stretch) => sum(service?.path ?? [], (step) => stretchOf(step) === stretch);

/** Lines and symbols shrink on a small screen, where they would hide the network. */
const symbolScale = (map) => (isSmall(map) ? 0.65 : 1);

class Track {
  /** `describe(cars)` words a stretch's tooltip. */
  constructor(map, data, describe) {
    Object.assign(this, { map, data, describe, lines: decodeLines(data.stretches) });
    [this.thinnest, this.widest] = data.widths.map((width) => width * symbolScale(map));
    // Flows lie under the user's own layers, and chosen routes over them.
    this.canvas = L.canvas({ pane: pane(map, "ry-track", 350), tolerance: 4 });
    this.overlay = L.svg({ pane: pane(map, "ry-routes", 450) });
    const renderer = L.canvas({ pane: pane(map, "ry-backdrop", 330) });
    const faint = { renderer, color: data.backdropColour, weight: 1, interactive: false };
    const all = [...decodeLines(data.backdrop), ...this.lines].filter((line) => line.length);
    L.polyline(all, faint).addTo(map);
    this.corridors = L.layerGroup().addTo(map);
    this.draw();
  }

  /** The one scale of all lines whose width means cars a day. */
  width(cars) {
    return Math.max(this.thinnest, (this.widest * Math.abs(cars)) / this.data.flow.most);
  }

  /** Draw the flows, less the cars of the services `hidden`. */
  draw(hidden = []) {
    const { backdrop, colouring, names } = this.data;
    const flows = [...this.data.flows];
    for (const service of hidden) {
      for (const step of service.path) flows[stretchOf(step)] -= service.cars;
    }
    this.corridors.clearLayers();
    // What is left of a flow whose services are all hidden is only their rounding.
    const least = 1e-3 * hidden.length;
    const used = [...flows.keys()].filter((stretch) => Math.abs(flows[stretch]) > least);
    this.hasBareTrack = backdrop.sizes.length > 0 || used.length < flows.length;
    for (const stretch of used.sort((a, b) => Math.abs(flows[a]) - Math.abs(flows[b]))) {
      const cars = flows[stretch];
      const style = { color: colourOf(colouring, stretch), weight: this.width(cars) };
      const tip = () =>
        el("div", {}, this.describe(cars), names[stretch] && hint(`Line: ${names[stretch]}`));
      L.polyline(this.lines[stretch], { ...style, renderer: this.canvas, smoothFactor: 0.5, stretch })
        .bindTooltip(tip, { sticky: true })
        .addTo(this.corridors);
    }
  }

  /** The nearest stretch that is drawn at a pixel of the map's layers, if there is one. */
  stretchAt(pixel) {
    const near = this.corridors
      .getLayers()
      .map((line) => ({ ...line.options, away: line.closestLayerPoint(pixel)?.distance }))
      .filter(({ away, weight }) => away <= weight / 2 + 5);
    return near.sort((a, b) => a.away - b.away)[0]?.stretch;
  }

  /** The lines that stand out: `routes` if there are any, and otherwise the flows. */
  boldLines({ routes }) {
    const line = (layer) => ({ points: layer.getLatLngs(), weight: layer.options.weight });
    return routes.length ? routes : this.corridors.getLayers().map(line);
  }

  fade(faded) {
    for (const name of ["ry-track", "ry-catchments"]) {
      this.map.getPane(name)?.style.setProperty("opacity", faded ? 0.3 : 1);
    }
  }

  /** The points of a service in travel order; a straight line where no track is known. */
  points(service) {
    const along = service.path.flatMap((step) =>
      step < 0 ? [...this.lines[~step]].reverse() : this.lines[step],
    );
    return along.length ? along : [service.from.at, service.to.at].filter(Boolean);
  }
}

/** A set of highlighted routes, each {points, cars, colour, key, dashed?, twoWay?, text?, pick?}. */
class Routes {
  constructor(track, className) {
    Object.assign(this, { track, map: track.map });
    this.style = { renderer: track.overlay, interactive: false };
    this.className = className;
    this.routes = [];
    this.lines = L.layerGroup().addTo(this.map);
    this.arrows = L.layerGroup().addTo(this.map);
    this.map.on("moveend", () => this.drawArrows());
  }

  show(routes) {
    this.routes = routes
      .filter((route) => route.points.length > 1)
      .map((route) => ({ ...route, weight: this.track.width(route.cars) }));
    this.lines.clearLayers();
    for (const { points, weight, text, pick } of this.routes) {
      const look = { color: HALO, weight: weight + 7, bubblingMouseEvents: false };
      const band = L.polyline(points, { ...this.style, ...look, interactive: Boolean(pick) });
      if (pick) band.on("click", pick).bindTooltip(() => el("span", {}, text), { sticky: true });
      band.addTo(this.lines);
    }
    for (const { points, colour, weight, dashed } of this.routes) {
      const look = { className: this.className, color: colour, weight };
      const dashes = dashed && { dashArray: "6 4", lineCap: "butt" };
      L.polyline(points, { ...this.style, ...look, ...dashes }).addTo(this.lines);
    }
    this.drawArrows();
  }

  drawArrows() {
    this.arrows.clearLayers();
    const placed = [];
    const view = this.map.getPixelBounds();
    for (const route of this.routes.filter(({ twoWay }) => !twoWay).reverse()) {
      for (const [at, forward] of arrowPlaces(route.points.map((p) => this.map.project(p)))) {
        if (!view.contains(at) || placed.some((other) => other.distanceTo(at) < 22)) continue;
        placed.push(at);
        const size = 4.5 + route.weight / 2;
        const [ahead, aside] = [forward, L.point(-forward.y, forward.x)].map((direction) =>
          direction.multiplyBy(size),
        );
        const back = at.subtract(ahead);
        const corners = [at.add(ahead), back.add(aside), back.subtract(aside)];
        const style = { color: "#fff", weight: 1, fillColor: route.colour, fillOpacity: 1 };
        L.polygon(
          corners.map((corner) => this.map.unproject(corner)),
          { ...this.style, ...style, className: `${this.className}-arrow`, smoothFactor: 0 },
        ).addTo(this.arrows);
      }
    }
  }
}

/** Evenly spaced [pixel, direction of travel] along a line of pixels; at least one. */
function arrowPlaces(pixels) {
  const run = [0];
  for (let i = 1; i < pixels.length; i++)
    run.push(run[i - 1] + pixels[i].distanceTo(pixels[i - 1]));
  const length = run.at(-1);
  if (length < 20) return [];
  let i = 1;
  const pointAt = (distance) => {
    while (run[i] < distance) i++;
    const share = (distance - run[i - 1]) / (run[i] - run[i - 1]);
    return pixels[i - 1].add(pixels[i].subtract(pixels[i - 1]).multiplyBy(share));
  };
  const arrows = Math.max(1, Math.round(length / ARROW_SPACING));
  return Array.from({ length: arrows }, (_, n) => {
    const middle = ((n + 0.5) * length) / arrows;
    const [from, to] = [pointAt(middle - 6), pointAt(middle + 6)];
    return [from.add(to).divideBy(2), to.subtract(from).divideBy(from.distanceTo(to) || 1)];
  });
}
