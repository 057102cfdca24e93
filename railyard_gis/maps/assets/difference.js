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
    reset: () => app.scene.reset(),
    tabs: {
      Summary: () => costChangeView(app),
      Yards: () => workloadChangeView(app),
      Services: () => serviceChangeTables(app, services),
    },
  });
  app.scene = new Scene(map, data, yards, {
    describe: (yard) => `Workload ${signed(yard.change)} cars a day`,
    pick: app.pick.yard,
    describeFlow: (cars) => `${signed(cars)} cars a day, both ways`,
    pickStretch: open(corridorChangeView),
  });
  app.frame.start(app.scene.legend());
}

function highlightChanges({ scene, pick }, services, chosen) {
  const { more, fewer } = scene.picture.colours;
  const route = (service) => ({
    points: scene.track.points(service),
    colour: service.kind === "dropped" || service.change < 0 ? fewer : more,
    weight: service.kind === "kept" ? 2.5 : 4.5,
    dashed: service.kind === "dropped",
    text: `${scene.title(service)}: ${service.kind}, ${signed(service.change)} cars a day`,
    pick: () => pick.service(service),
  });
  const ends = services.map((service) => service.to);
  scene.highlight(services.map(route), ends, chosen);
}
