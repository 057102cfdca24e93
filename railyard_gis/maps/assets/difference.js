// The map of what changes between two results.

const AFTER = "new route, or more cars";

function showDifference(map, data) {
  const yards = matchYards(data);
  const services = matchServices(data, yards);
  const app = { data, yards, services };
  const open = (view) => (subject) => app.frame.open(() => view(app, subject));
  app.pick = {
    yard: open(yardChangeView),
    service: open(serviceChangeView),
    diversion: open(diversionView),
  };
  app.frame = new Frame(map, data, {
    yards,
    pickYard: app.pick.yard,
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
    noteKey: "change in workload",
    bareTrackKey: "track with no change",
  });
  app.frame.start(app.scene);
}

/** Draw how `services` differ, and return the points of their routes. */
function highlightChanges({ scene, pick }, services, chosen, options) {
  const { more, fewer } = scene.picture.colours;
  const routesOf = (service) => {
    const { old, now, kind, change } = service;
    const route = ({ path }, cars, colour, key) => ({
      points: scene.track.points({ ...service, path }),
      cars,
      colour,
      key,
      dashed: kind !== "kept" && colour === fewer,
      text: `${scene.title(service)}: ${kind}, ${signed(change)} cars a day`,
      pick: () => pick.service(service),
    });
    if (kind === "kept") {
      return change < 0 ? route(now, change, fewer, "fewer cars") : route(now, change, more, AFTER);
    }
    return [old && route(old, old.cars, fewer, "former route"), now && route(now, now.cars, more, AFTER)];
  };
  const routes = present(services.map(routesOf)).sort((a, b) => b.dashed - a.dashed);
  scene.highlight(routes, services.flatMap(({ from, to }) => [from, to]), chosen, options);
  return routes.flatMap(({ points }) => points);
}
