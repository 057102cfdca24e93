// The map of one result.
function showResult(map, data) {
  const plan = new Plan(data);
  const app = { data, plan, takeYard: null };
  const open = (view, ...subject) => app.frame.open(() => view(app, ...subject));
  app.pick = {
    details: (yard) => open(yardView, yard, { direction: "out" }),
    // While a journey lacks an end, a yard that is picked becomes that end.
    yard: (yard) => (app.takeYard ?? app.pick.details)(yard),
    service: (service) => open(serviceView, service),
    corridor: (segment) => open(corridorView, segment),
    journey: (origin, destination) => open(journeyView, { origin, destination }),
  };
  const journey = { origin: -1, destination: -1 };
  app.frame = new Frame(map, data, {
    yards: plan.yards,
    pickYard: app.pick.yard,
    reset: () => {
      app.takeYard = null;
      app.scene.reset();
    },
    tabs: {
      Summary: () => summaryView(app),
      Yards: () => yardsView(app),
      Services: () => servicesView(app),
      Journey: () => journeyView(app, journey),
    },
  });
  app.scene = new Scene(map, data, plan, app.pick);
  app.frame.start(app.scene.legend());
}
