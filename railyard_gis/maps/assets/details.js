// The views of one yard, one service, one stretch of track and one journey.

const BLOCKS_NAMED = 20;

const shipmentTitle = (scene, { yards }, { origin, destination }) =>
  scene.title({ from: yards[origin], to: yards[destination] });

function yardView(app, yard, state) {
  const { data, solution, scene, frame, pick } = app;
  const services = yard[state.direction];
  const otherEnd = (service) => (state.direction === "out" ? service.to : service.from);
  const shown = services.filter((service) => service.cars >= scene.minCars);
  // Short routes lie on top, so each service can be clicked near its far end.
  const key = state.direction === "out" ? "service formed here" : "service that ends here";
  const routes = [...shown].sort((a, b) => b.km - a.km).map((service) => scene.route(service, key));
  const fallback = yard.open ? null : solution.yards[yard.fallback];
  scene.highlight(routes, [...shown.map(otherEnd), ...yard.feeders, fallback], [yard]);
  frame.reveal(
    [yard.at],
    shown.map((service) => otherEnd(service).at),
  );

  const sorts = yard.role === "sorting yard";
  const use = (used, limit, share) =>
    limit == null
      ? `${number(used)}, no limit`
      : [
          `${number(used)} of ${number(limit)}`,
          share != null && ` (${percent(share)})`,
          bar(share ?? 0, isOver(share) ? "#b3261e" : data.picture.colours.bar),
        ];
  const catchment = () => frame.open(() => catchmentView(app, yard));
  const head = [
    el("h2", {}, fullName(yard)),
    yard.violations.map((violation) => warning(violation.message)),
    facts([
      yard.decision !== "unchanged" && ["Decision", decisionText(yard)],
      yard.plan && ["Plan cost", precise(yard.investment)],
      yard.hub && ["Hub", link(scene.name(yard.hub), () => pick.yard(yard.hub))],
      yard.feeders.length > 0 && ["Feeders", link(whole(yard.feeders.length), catchment)],
      fallback && ["Its cars use", link(scene.name(fallback), () => pick.yard(fallback))],
    ]),
  ];
  if (!yard.open && !yard.out.length) return [head, hint("This yard forms no trains.")];

  const directions = [
    ["out", `Formed here (${yard.out.length})`],
    ["in", `Arriving (${yard.in.length})`],
  ];
  const turn = (direction) => {
    state.direction = direction;
    frame.refresh();
  };
  return [
    head,
    facts([
      (sorts || yard.workload > 0) && [
        "Workload",
        use(yard.workload, yard.capacity, yard.capacityShare),
      ],
      ["Sorting tracks", use(yard.tracks_used, yard.tracks, yard.trackShare)],
      ["Trains formed", `${number(yard.trains)} a day`],
      ["Originating", `${number(yard.originating)} cars a day`],
      ["Terminating", `${number(yard.terminating)} cars a day`],
      (sorts || yard.reclassified > 0) && ["Reclassified", `${number(yard.reclassified)} cars a day`],
      sorts && ["Hours to reclassify a car", precise(yard.reclass_hours)],
    ]),
    hint(sorts ? `Workload is the cars ${data.summary.workload} a day.` : "This feeder cannot sort."),
    heading("Formation plan"),
    choice("Services", directions, state.direction, turn),
    shown.length < services.length &&
      hint(`The map shows the ${shown.length} with ${number(scene.minCars)} or more cars a day.`),
    formationTable(app, services, otherEnd, state.direction === "out" ? "Train to" : "Train from"),
  ];
}

function catchmentView({ scene, frame, pick }, hub) {
  const links = hub.in.filter((service) => service.from.hub === hub);
  const routes = links.map((service) => scene.route(service, "service from a feeder"));
  scene.highlight(routes, hub.feeders, [hub]);
  frame.reveal([hub.at], hub.feeders.map((feeder) => feeder.at));
  const cars = (services, end) => services.find((service) => service[end] === hub)?.cars ?? 0;
  const columns = [
    scene.yardColumn(undefined, "Feeder"),
    numberColumn("To the hub", (feeder) => cars(feeder.out, "to")),
    numberColumn("From the hub", (feeder) => cars(feeder.in, "from")),
  ];
  const hover = (feeder) => scene.yards.hover(feeder);
  return [
    el("h2", {}, `Catchment of ${scene.name(hub)}`),
    heading(count(hub.feeders.length, "feeder"), "cars a day"),
    table(hub.feeders, columns, { name: "feeders", sort: "To the hub", pick: pick.yard, hover }),
  ];
}

function formationTable({ scene, pick }, services, otherEnd, title) {
  const carries = ({ blocks }) => {
    const names = blocks.slice(0, BLOCKS_NAMED).map((block) => scene.name(block.destination));
    const more = blocks.length > BLOCKS_NAMED ? ` and ${blocks.length - BLOCKS_NAMED} more` : "";
    return blocks.length ? `Cars for ${names.join(", ")}${more}` : "Runs empty";
  };
  const name = (service) => scene.name(otherEnd(service));
  const columns = [
    textColumn(title, name),
    numberColumn("Cars a day", (service) => service.cars),
    numberColumn("Trains a day", (service) => service.trains),
    numberColumn("Fill", (service) => service.fill, percent),
    numberColumn("Tracks", (service) => service.tracks),
  ];
  const hover = (service) => scene.point(service);
  return table(services, columns, {
    name: "formation",
    note: carries,
    sort: "Cars a day",
    pick: pick.service,
    hover,
  });
}

function serviceView(app, service) {
  const { solution, scene, frame, pick } = app;
  const route = scene.route(service, "this service");
  const destinations = service.blocks.map((block) => block.destination);
  scene.highlight([{ ...route, pick: null }], destinations, [service.from, service.to], ITS_ENDS);
  frame.reveal(route.points);
  const end = (yard) => link(scene.name(yard), () => pick.yard(yard));
  const onward = ({ destination }) => (destination === service.to ? "delivered" : "reclassified");
  const pair = (shipment) => shipmentTitle(scene, solution, shipment);
  const cars = numberColumn("Cars a day", (row) => row.cars);
  return [
    el("h2", {}, end(service.from), " → ", end(service.to)),
    facts([
      ["Cars a day", number(service.cars)],
      ["Trains a day", precise(service.trains)],
      ["Train fill", `${percent(service.fill)} of ${number(service.train_cars)} cars`],
      ["Sorting tracks", number(service.tracks)],
      ["Distance", `${number(service.km)} km`],
      ["Train-km a day", whole(service.trains * service.km)],
      ["Accumulation", `${number(service.accumulation)} car-hours a day`],
    ]),
    Boolean(service.required) && hint("The case requires this service."),
    heading("What it carries", "by destination"),
    table(
      service.blocks,
      [
        scene.yardColumn((block) => block.destination, "Cars for"),
        textColumn("On arrival", onward),
        cars,
      ],
      { name: "blocks", sort: cars.title },
    ),
    heading("Whose cars they are"),
    table(solution.riders(service), [textColumn("Origin → destination", pair), cars], {
      name: "riders",
      sort: cars.title,
      pick: (shipment) => pick.journey(shipment.origin, shipment.destination),
    }),
  ];
}

function corridorView(app, stretch) {
  const { scene } = app;
  const services = scene.shownServices().filter((service) => passes(service, stretch));
  const name = scene.track.data.names[stretch];
  const load = (name) => sum(services, (service) => service[name] * passes(service, stretch));
  const ends = services.flatMap((service) => [service.from, service.to]);
  scene.highlight([scene.stretch(stretch, load("cars"), ROUTE_COLOURS[0])], ends, []);
  return [
    el("h2", {}, "On this stretch of track"),
    facts([
      name && ["Line", name],
      ["Cars a day, both ways", number(load("cars"))],
      ["Trains a day, both ways", number(load("trains"))],
    ]),
    scene.minCars > 0 && hint(`Only services of ${number(scene.minCars)} or more cars a day.`),
    serviceTable(app, services, "corridor"),
  ];
}

/** `state` holds the numbers of the origin and destination yards, or -1. */
function journeyView(app, state) {
  const { solution, scene, frame } = app;
  const yards = [...solution.yards].sort((a, b) => scene.name(a).localeCompare(scene.name(b)));
  const text = (yard) => (scene.name(yard) === yard.name ? fullName(yard) : yard.id);
  const options = [[-1, "Choose a yard"], ...yards.map((yard) => [yard.index, text(yard)])];
  const [origin, destination] = [solution.yards[state.origin], solution.yards[state.destination]];
  const choose = (end, yard) => {
    state[end] = yard;
    frame.refresh();
  };
  const select = (label, end) => choice(label, options, state[end], (n) => choose(end, Number(n)));
  const isWhole = origin && destination && origin !== destination;
  if (!isWhole) scene.takeYard = (yard) => choose(origin ? "destination" : "origin", yard.index);
  if (!isWhole) scene.yards.emphasize(null, present([origin, destination]));
  return [
    select("Origin", "origin"),
    select("Destination", "destination"),
    (origin || destination) && link("Clear the journey", () => frame.clear()),
    isWhole
      ? journeySteps(app, origin, destination)
      : [hint("Choose two yards, here or on the map, to follow their cars."), worstJourneys(app)],
  ];
}

function worstJourneys({ solution, scene, pick }) {
  const rows = solution.shipments.filter((row) => row.carried && row.origin !== row.destination);
  const columns = [
    textColumn("Origin → destination", (row) => shipmentTitle(scene, solution, row)),
    numberColumn("Cars a day", (row) => row.cars, amount),
    numberColumn("Hours", (row) => row.transit_hours, whole),
    numberColumn("Times the shortest km", (row) => row.circuity, fixed),
  ];
  const follow = (row) => pick.journey(row.origin, row.destination);
  return [
    heading("The worst journeys", "click a heading to sort"),
    table(rows, columns, { name: "journeys", sort: "Hours", limit: 20, pick: follow }),
  ];
}

function journeySteps(app, origin, destination) {
  const { solution, scene, frame, pick } = app;
  const shipment = solution.shipment(origin.index, destination.index);
  const start = solution.yards[shipment?.start] ?? origin;
  const end = solution.yards[shipment?.end] ?? destination;
  const { legs, arrives } = solution.follow(start.index, end.index);
  if (!shipment && !arrives) return hint("No cars go between these two yards.");
  if (shipment && (shipment.start < 0 || shipment.end < 0)) {
    return warning(`These ${number(shipment.cars)} cars a day are not carried. See the summary.`);
  }

  const colour = (n) => ROUTE_COLOURS[n % ROUTE_COLOURS.length];
  const places = (first) => [...legs.keys()].filter((n) => colour(n) === colour(first));
  const key = (n) => `train ${places(n).map((place) => place + 1).join(", ")}, with all its cars`;
  const routes = legs.map((leg, n) => scene.route(leg, key(n), colour(n)));
  const moved = { colour: POINTER_COLOUR, dashed: true, key: "move from or to a shut yard" };
  for (const [from, to] of [
    [origin, start],
    [end, destination],
  ]) {
    const points = [from.at, to.at].filter(Boolean);
    if (from !== to) routes.push({ ...moved, points, cars: shipment.cars });
  }
  const stops = [start, ...legs.map((leg) => leg.to)];
  scene.highlight(routes, [origin, destination], stops, { key: "start, sorting and end" });
  frame.reveal(routes.flatMap((route) => route.points));

  const stop = (yard, text) =>
    el(
      "li",
      { class: "ry-stop" },
      link(scene.name(yard), () => pick.details(yard)),
      el("small", {}, ` ${text}`),
    );
  const move = el("li", { class: "ry-leg" }, "Moved, because the yard is shut");
  const ride = (leg, n) => [
    el(
      "li",
      { class: "ry-leg", style: `border-color:${colour(n)}` },
      link(`${whole(leg.km)} km, ${number(leg.trains)} trains a day`, () => pick.service(leg)),
    ),
    stop(
      leg.to,
      leg.to === end ? "arrive" : `reclassified, ${precise(leg.to.reclass_hours)} hours`,
    ),
  ];
  return [
    !shipment && hint("No cars start here for this destination. Cars passing through go this way."),
    !arrives && warning("These cars never arrive: the routing stops or runs in a circle."),
    arrives &&
      facts([
        shipment && ["Cars a day", number(shipment.cars)],
        ["Reclassifications", whole(Math.max(0, legs.length - 1))],
        ["Distance", `${number(shipment?.km ?? sum(legs, (leg) => leg.km))} km`],
        shipment?.circuity && ["Circuity", `${fixed(shipment.circuity)} times the shortest route`],
        shipment && ["Journey time", `${number(shipment.transit_hours)} hours`],
        shipment && ["Cost of a car", `${precise(shipment.hours)} hours`],
      ]),
    el(
      "ol",
      { class: "ry-steps" },
      start !== origin && [stop(origin, "origin"), move.cloneNode(true)],
      stop(start, "start"),
      legs.map(ride),
      arrives && end !== destination && [move, stop(destination, "destination")],
    ),
  ];
}
