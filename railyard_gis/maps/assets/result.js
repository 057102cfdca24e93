// The map of one result.

const ROUTE_COLOURS = ["#0b5cad", "#00876c"];
const NO_JOURNEY = { origin: -1, destination: -1 };

function showResult(map, data) {
  const solution = new Solution(data);
  const app = { data, solution };
  const open = (view, ...subject) => app.frame.open(() => view(app, ...subject));
  app.pick = {
    details: (yard) => open(yardView, yard, { direction: "out" }),
    // While a journey lacks an end, a yard that is picked becomes that end.
    yard: (yard) => (app.scene.takeYard ?? app.pick.details)(yard),
    service: (service) => open(serviceView, service),
    corridor: (stretch) => open(corridorView, stretch),
    journey: (origin, destination) => open(journeyView, { origin, destination }),
  };
  let journey = { ...NO_JOURNEY };
  app.frame = new Frame(map, data, {
    yards: solution.yards,
    pickYard: app.pick.yard,
    forget: () => (journey = { ...NO_JOURNEY }),
    tabs: {
      Summary: () => summaryView(app),
      Yards: () => yardsView(app),
      Services: () => servicesView(app),
      Journey: () => journeyView(app, journey),
    },
  });
  app.scene = new ResultScene(map, data, solution, app.pick);
  app.frame.start(app.scene);
}

/** A scene whose services can be filtered and drawn one by one. */
class ResultScene extends Scene {
  constructor(map, data, solution, pick) {
    const describe = (yard) => describeYard(yard, data.summary.workload);
    super(map, data, solution.yards, { describe, pick: pick.yard, pickStretch: pick.corridor });
    Object.assign(this, { data, solution, pick, minCars: 0 });
    this.mostOnService = largest(solution.services, (service) => service.cars) || 1;
  }

  shownServices() {
    return this.solution.services.filter((service) => service.cars >= this.minCars);
  }

  filter(minCars) {
    this.minCars = minCars;
    this.flowRemark = minCars > 0 ? `; services of ${number(minCars)} or more` : "";
    this.bareTrackKey = minCars > 0 ? "other track" : "unused track";
    this.track.draw(this.solution.services.filter((service) => service.cars < minCars));
  }

  route(service, key, colour = ROUTE_COLOURS[0]) {
    return {
      points: this.track.points(service),
      colour,
      key,
      cars: service.cars,
      text: `${this.title(service)}: ${number(service.cars)} cars a day`,
      pick: () => this.pick.service(service),
    };
  }

  reset() {
    super.reset();
    this.takeYard = null;
  }

  displayChoices(frame) {
    const { colourings, colourBy } = this.data;
    const measures = {
      highest: "Capacity or tracks",
      capacity: "Capacity",
      tracks: "Sorting tracks",
      transit: "Share of cars sorted",
      trains: "Trains formed",
    };
    const options = Object.keys(colourings).map((measure) => [measure, measures[measure]]);
    const recolour = (measure) => {
      this.yards.paint(colourings[measure]);
      frame.refresh();
    };
    return [choice("Colour yards by", options, colourBy, recolour), super.displayChoices(frame)];
  }
}

function describeYard(yard, workload) {
  if (!yard.open) return yard.decision;
  const sorts = yard.role !== "feeder";
  return [
    yard.decision !== "unchanged" && yard.decision,
    !sorts && (yard.hub ? `feeder of ${yard.hub.name}` : "feeder"),
    yard.feeders.length > 0 && `hub of ${count(yard.feeders.length, "feeder")}`,
    sorts && `${number(yard.workload)} cars a day ${workload}`,
    !sorts && `${number(yard.originating)} cars a day start here`,
    yard.capacityShare != null && `${percent(yard.capacityShare)} of capacity`,
    yard.trackShare != null && `${percent(yard.trackShare)} of tracks`,
  ]
    .filter(Boolean)
    .join(" · ");
}
