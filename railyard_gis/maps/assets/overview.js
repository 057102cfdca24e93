// The Summary, Yards and Services tabs. `app` holds the data, solution, scene, frame and `pick`.

const DECISIONS = ["built", "demolished", "shut", "extended", "shrunk", "modified", "unbuilt"];

function serviceTable({ scene, pick }, services, name = "services") {
  const columns = [
    textColumn("Service", (service) => scene.title(service)),
    numberColumn("Cars a day", (service) => service.cars),
    numberColumn("Trains a day", (service) => service.trains),
    numberColumn("Fill", (service) => service.fill, percent),
    numberColumn("km", (service) => service.km, whole),
  ];
  const hover = (service) => scene.point(service);
  return table(services, columns, { name, sort: "Cars a day", pick: pick.service, hover });
}

function summaryView(app) {
  const { data, solution } = app;
  const { summary } = data;
  const { traffic } = summary;
  const terms = summary.terms.filter(([, value]) => value !== 0);
  const top = largest(terms, ([, value]) => Math.abs(value));
  const cost = ([label, value]) => [label, [amount(value), bar(value / top, data.picture.colours.bar)]];
  const broken = solution.violations.length > 0;
  return [
    data.remarks.map(paragraph),
    hint(summary.model),
    total("Cost", amount(summary.cost), summary.money),
    broken ? [warning(summary.verdict), violationList(app)] : el("p", {}, summary.verdict),
    heading("Cost by term", "car-hours a day"),
    facts(terms.map(cost)),
    heading("Traffic"),
    facts([
      ["Cars a day", amount(traffic.cars)],
      ["Services", whole(traffic.services)],
      ["Trains a day", amount(traffic.trains)],
      ["Train fill", percent(traffic.fill)],
      ["Train-km a day", whole(traffic.train_km)],
      ["Car-km a day", whole(traffic.car_km)],
      ["Reclassifications per car", precise(traffic.reclassifications_per_car)],
    ]),
    data.journeys.length > 0 && [heading("Journeys"), data.journeys.map(paragraph)],
    hubs(app),
    investments(app),
    summary.alternatives.length > 0 && [
      heading("Other choices", "found, not proven"),
      summary.alternatives.map(paragraph),
    ],
    summary.bound != null && [
      heading("Proof"),
      facts([
        ["Lower bound", summary.bound],
        ["Gap", summary.gap],
      ]),
    ],
    hint("Click a yard for its trains, or a line for the services on it."),
    notesOf(summary),
  ];
}

function hubs({ solution, scene, pick }) {
  const rows = solution.yards.filter((yard) => yard.feeders.length);
  const columns = [
    scene.yardColumn(undefined, "Hub"),
    numberColumn("Feeders", (yard) => yard.feeders.length),
    numberColumn("Cars sorted", (yard) => yard.reclassified, whole),
    numberColumn("Trains a day", (yard) => yard.trains, whole),
  ];
  const hover = (yard) => scene.yards.hover(yard);
  const options = { name: "hubs", sort: "Cars sorted", limit: 12, pick: pick.yard, hover };
  return rows.length > 0 && [heading("Hubs"), table(rows, columns, options)];
}

function violationList({ solution, scene, pick }) {
  const column = textColumn("Broken rules", (violation) => violation.message);
  const yardOf = (violation) => solution.yards[violation?.yard];
  return table(solution.violations, [column], {
    name: "violations",
    limit: 8,
    pick: (violation) => yardOf(violation) && pick.yard(yardOf(violation)),
    hover: (violation) => scene.yards.hover(yardOf(violation)),
  });
}

function investments(app) {
  const { data, solution, scene, pick } = app;
  const decided = solution.yards.filter((yard) => yard.decision !== "unchanged");
  const { budget } = data.summary;
  if (!decided.length && budget == null) return null;
  const spent = precise(sum(solution.yards, (yard) => yard.investment));
  const columns = [
    scene.yardColumn(),
    textColumn("Decision", (yard) => yard.decision),
    textColumn("Plan", (yard) => yard.plan),
    numberColumn("Cost", (yard) => (yard.plan ? yard.investment : null), fixed),
  ];
  decided.sort((a, b) => DECISIONS.indexOf(a.decision) - DECISIONS.indexOf(b.decision));
  const hover = (yard) => scene.yards.hover(yard);
  return [
    heading(
      "Investments",
      budget == null ? `${spent} in all` : `${spent} of a budget of ${precise(budget)}`,
    ),
    table(decided, columns, { name: "investments", pick: pick.yard, hover }),
    hint(data.summary.planUnit),
  ];
}

function yardsView(app) {
  const { data, solution, scene, pick } = app;
  const columns = [
    scene.yardColumn(),
    numberColumn("Workload", (yard) => yard.workload, whole),
    numberColumn("Capacity used", (yard) => yard.capacityShare, percent),
    numberColumn("Tracks used", (yard) => yard.trackShare, percent),
    textColumn("Hub", (yard) => yard.hub && scene.name(yard.hub)),
  ].filter((column) => solution.yards.some((yard) => column.value(yard) != null));
  const hover = (yard) => scene.yards.hover(yard);
  return [
    hint(`Workload is in cars a day ${data.summary.workload}. Click a heading to sort.`),
    table(solution.yards, columns, { name: "yards", sort: "Workload", pick: pick.yard, hover }),
  ];
}

function servicesView(app) {
  const { solution, scene, frame } = app;
  const list = el("div");
  const all = sum(solution.services, (service) => service.cars) || 1;
  const showList = () => {
    const shown = scene.shownServices();
    const share = percent(sum(shown, (service) => service.cars) / all);
    const text = `${whole(shown.length)} of ${whole(solution.services.length)} services`;
    setChildren(
      list,
      hint(`${text}, with ${share} of the cars on trains.`),
      serviceTable(app, shown),
    );
  };
  const oninput = ({ target }) => {
    scene.filter(Math.max(0, Number(target.value) || 0));
    (target === slider ? box : slider).value = scene.minCars;
    frame.annotate();
    showList();
  };
  const range = { min: 0, max: Math.ceil(scene.mostOnService), value: scene.minCars, oninput };
  const slider = el("input", { type: "range", "aria-label": "Smallest service shown", ...range });
  const box = el("input", { type: "number", step: "any", ...range });
  showList();
  return [field("Least cars a day", box), slider, list];
}
