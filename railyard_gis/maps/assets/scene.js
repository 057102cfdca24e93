// What a result draws on the map, and its legend.

const ROUTE_COLOURS = ["#0b5cad", "#00876c"];
const POINTER_COLOUR = "#1c2733";
const MEASURES = {
  highest: "capacity or tracks",
  capacity: "of capacity",
  tracks: "of sorting tracks",
};

class Scene {
  /** `pick` has the functions that open a yard, a service and a corridor. */
  constructor(map, data, plan, pick) {
    Object.assign(this, { plan, pick, palette: data.palette, colourBy: data.options.colourBy });
    this.workload = data.summary.workload;
    this.minCars = 0;
    this.track = new Track(map, data.track, data.palette);
    this.routes = new Routes(this.track, "ry-route");
    this.pointer = new Routes(this.track, "ry-pointer");
    const flows = this.track.flows(plan.services, (service) => service.cars);
    this.mostOnTrack = largest(flows, (cars) => cars) || 1;
    this.mostOnService = largest(plan.services, (service) => service.cars) || 1;
    this.yards = new YardLayer(map, plan.yards, data.options.labels, {
      size: (yard) => yard.workload,
      colour: (yard) => this.colour(this.share(yard)),
      describe: (yard) => this.describe(yard),
      pick: pick.yard,
      lines: () => this.track.boldLines(this.routes),
    });
    this.drawCorridors();
  }

  share(yard) {
    const { capacityShare: capacity, trackShare: tracks } = yard;
    const highest =
      capacity == null || tracks == null ? (capacity ?? tracks) : Math.max(capacity, tracks);
    return { capacity, tracks, highest }[this.colourBy];
  }

  colour(share) {
    if (share == null) return this.palette.noLimit;
    return this.palette.classes[this.palette.breaks.filter((edge) => share >= edge).length][1];
  }

  describe(yard) {
    if (!yard.open) return yard.decision === "unchanged" ? "shut" : yard.decision;
    return [
      yard.decision !== "unchanged" && yard.decision,
      `${number(yard.workload)} cars a day ${this.workload}`,
      yard.capacityShare != null && `${percent(yard.capacityShare)} of capacity`,
      yard.trackShare != null && `${percent(yard.trackShare)} of tracks`,
    ]
      .filter(Boolean)
      .join(" · ");
  }

  shownServices() {
    return this.plan.services.filter((service) => service.cars >= this.minCars);
  }

  drawCorridors() {
    const flows = this.track.flows(this.shownServices(), (service) => service.cars);
    this.track.drawCorridors(flows, this.mostOnTrack, {
      colour: () => this.palette.corridor,
      describe: (cars) => `${number(cars)} cars a day, both ways`,
      pick: this.pick.corridor,
    });
  }

  name(yard) {
    return this.yards.name(yard);
  }

  title(service) {
    return `${this.name(service.from)} → ${this.name(service.to)}`;
  }

  serviceWidth(cars) {
    return 2 + (0.5 * this.track.widest * cars) / this.mostOnService;
  }

  route(service, colour = ROUTE_COLOURS[0]) {
    return {
      points: this.track.points(service),
      colour,
      weight: this.serviceWidth(service.cars),
      text: `${this.title(service)}: ${number(service.cars)} cars a day`,
      pick: () => this.pick.service(service),
    };
  }

  /** Show `routes` and the yards concerned over a faded network. */
  highlight(routes, related, chosen) {
    this.track.fade(true);
    this.routes.show(routes);
    this.yards.emphasize(related, chosen);
  }

  /** Mark the service of the table row under the pointer. */
  point(service) {
    const route = service && { ...this.route(service, POINTER_COLOUR), pick: null };
    this.pointer.show(route ? [route] : []);
  }

  reset() {
    this.track.fade(false);
    this.routes.show([]);
    this.point(null);
    this.yards.hover(null);
    this.yards.emphasize(null);
  }

  legend() {
    const { palette, plan, track } = this;
    const classes = [...palette.classes];
    if (!plan.violations.length) classes.pop();
    if (plan.yards.some((yard) => yard.open && this.share(yard) == null)) {
      classes.push(["no limit", palette.noLimit]);
    }
    const filter = this.minCars > 0 ? `; services of ${number(this.minCars)} or more` : "";
    const flow = (cars) =>
      lineKey(palette.corridor, track.width(cars, this.mostOnTrack), precise(cars));
    const broken = el("i", { class: "ry-broken" });
    return [
      ["Flow", `cars a day, both ways${filter}`, scaleSteps(this.mostOnTrack).map(flow)],
      ["Workload", `cars a day ${this.workload}`, sizeKeys(this.yards)],
      [
        "Utilization",
        MEASURES[this.colourBy],
        classes.map(([text, colour]) => [symbol("", 5.5, colour), text]),
      ],
      ["Decision", "", decisionKeys(plan.yards)],
      plan.violations.length > 0 && ["Rules", "", [[broken, "broken at this yard"]]],
    ];
  }
}
