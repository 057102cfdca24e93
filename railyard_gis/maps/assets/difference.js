// The map of what changes between two results.
function showDifference(map, data) {
  const yards = matchYards(data);
  const services = matchServices(data, yards);
  const app = { data, yards, services };
  const open = (view) => (subject) => app.frame.open(() => view(app, subject));
  app.pick = { yard: open(yardChangeView), service: open(serviceChangeView) };
  app.frame = new Frame(map, data, {
    yards,
    pickYard: app.pick.yard,
    reset: () => {
      app.track.fade(false);
      app.routes.show([]);
      app.point(null);
      app.layer.hover(null);
      app.layer.emphasize(null);
    },
    tabs: {
      Summary: () => costChangeView(app),
      Yards: () => workloadChangeView(app),
      Services: () => serviceChangeTables(app, services),
    },
  });
  app.track = new Track(map, data.track, data.palette);
  app.routes = new Routes(app.track, "ry-route");
  app.layer = new YardLayer(map, yards, data.options.labels, {
    size: (yard) => Math.abs(yard.change),
    colour: (yard) => changeColour(yard.change),
    describe: (yard) => `Workload ${signed(yard.change)} cars a day`,
    pick: app.pick.yard,
    lines: () => app.track.boldLines(app.routes),
  });
  addChangedRoutes(app);
  const most = drawFlowChanges(app, open(corridorChangeView));
  app.frame.start(differenceLegend(app, most));
}

function addChangedRoutes(app) {
  const { track, layer } = app;
  const pointer = new Routes(track, "ry-pointer");
  const route = (service) => ({
    points: track.points(service),
    colour: service.kind === "dropped" || service.change < 0 ? FEWER : MORE,
    weight: service.kind === "kept" ? 2.5 : 4.5,
    dashed: service.kind === "dropped",
    text: `${app.title(service)}: ${service.kind}, ${signed(service.change)} cars a day`,
    pick: () => app.pick.service(service),
  });
  app.title = (service) => `${layer.name(service.from)} → ${layer.name(service.to)}`;
  app.point = (service) =>
    pointer.show(service ? [{ ...route(service), colour: "#1c2733", pick: null }] : []);
  app.highlight = (services, chosen) => {
    track.fade(true);
    app.routes.show(services.map(route));
    layer.emphasize(
      services.map((service) => service.to),
      chosen,
    );
  };
}

/** Draw the net change on each segment, and return the largest. */
function drawFlowChanges(app, pick) {
  const [old, now] = ["old", "now"].map((side) => {
    const running = app.services.map((service) => service[side]).filter(Boolean);
    return app.track.flows(running, (service) => service.cars);
  });
  app.flows = now.map((cars, segment) => cars - old[segment]);
  const most = largest(app.flows, Math.abs);
  const describe = (cars) => `${signed(cars)} cars a day, both ways`;
  app.track.drawCorridors(app.flows, most, { colour: changeColour, describe, pick });
  return most;
}

function differenceLegend({ track, layer, yards }, most) {
  const flow = (cars) => lineKey("#8a949e", track.width(cars, most), precise(cars));
  const directions = [lineKey(MORE, 8, "more cars"), lineKey(FEWER, 8, "fewer cars")];
  return [
    ["After, against before", "", directions],
    most >= SAME && ["Change in flow", "cars a day, both ways", scaleSteps(most).map(flow)],
    ["Change in workload", "cars a day", sizeKeys(layer)],
    ["New decision", "", decisionKeys(yards)],
  ];
}
