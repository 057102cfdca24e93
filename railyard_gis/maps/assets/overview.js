// The Summary, Yards and Services tabs. `app` holds the data, plan, scene, frame and `pick`.

function yardColumn({ scene }, get = (yard) => yard, title = "Yard") {
  const icon = (yard) => symbol(yard.decision, 5.5, scene.colour(scene.share(yard)));
  const name = (row) => scene.name(get(row));
  return textColumn(title, name, (row) => [icon(get(row)), name(row)]);
}

function serviceTable({ scene, pick }, services, name = "services") {
  const columns = [
    textColumn("Service", (service) => scene.title(service)),
    numberColumn("Cars a day", (service) => service.cars),
    numberColumn("Trains a day", (service) => service.trains),
    numberColumn("km", (service) => service.km, whole),
  ];
  const hover = (service) => scene.point(service);
  return table(services, columns, { name, sort: "Cars a day", pick: pick.service, hover });
}

function summaryView(app) {
  const { data, plan, scene } = app;
  const { summary } = data;
  const terms = summary.terms.filter(([, value]) => value !== 0);
  const top = largest(terms, ([, value]) => Math.abs(value));
  const term = ([label, value]) => [label, [fixed(value), bar(value / top, data.palette.corridor)]];
  const carried = plan.shipments.filter((shipment) => shipment.carried);
  const total = el("b", { "data-fact": "Cost" }, fixed(summary.cost));
  return [
    data.remarks.map((text) => el("p", {}, text)),
    hint(summary.model),
    el("p", { class: "ry-total" }, total, " car-hours a day"),
    plan.violations.length ? warning(summary.verdict) : el("p", {}, summary.verdict),
    plan.violations.length > 0 && violationList(app),
    heading("Cost by term", "car-hours a day"),
    facts(terms.map(term)),
    investments(app),
    heading("The plan"),
    facts([
      ["Services", whole(plan.services.length)],
      ["Trains a day", number(sum(plan.services, (service) => service.trains))],
      ["Cars a day", number(sum(carried, (shipment) => shipment.cars))],
      ["Reclassifications a day", number(sum(plan.yards, (yard) => yard.reclassified))],
      summary.bound != null && ["Lower bound on cost", fixed(summary.bound)],
      summary.gap != null && ["Gap", summary.gap],
    ]),
    hint("Click a yard for its trains, or a line for the services on it."),
    heading("Display"),
    displayChoices(app),
    (summary.description || summary.notes.length > 0) && heading("Notes"),
    [summary.description, ...summary.notes].filter(Boolean).map((note) => hint(note)),
    unplacedNote(scene.plan.yards),
  ];
}

function violationList({ plan, scene, pick }) {
  const column = textColumn("Broken rules", (violation) => violation.message);
  const yardOf = (violation) => plan.yards[violation?.yard];
  return table(plan.violations, [column], {
    name: "violations",
    limit: 8,
    pick: (violation) => yardOf(violation) && pick.yard(yardOf(violation)),
    hover: (violation) => scene.yards.hover(yardOf(violation)),
  });
}

function investments(app) {
  const { data, plan, scene, pick } = app;
  const decided = plan.yards.filter((yard) => yard.decision !== "unchanged");
  const { budget } = data.summary;
  if (!decided.length && budget == null) return null;
  const spent = precise(sum(plan.yards, (yard) => yard.investment));
  const columns = [
    yardColumn(app),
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
  ];
}

function displayChoices({ scene, frame }) {
  const measures = [
    ["highest", "Capacity or tracks"],
    ["capacity", "Capacity"],
    ["tracks", "Sorting tracks"],
  ];
  const recolour = (measure) => {
    scene.colourBy = measure;
    scene.yards.paint();
    frame.setLegend(scene.legend());
    frame.refresh();
  };
  return [
    choice("Colour yards by", measures, scene.colourBy, recolour),
    labelChoice(scene.yards, frame),
  ];
}

function yardsView(app) {
  const { data, plan, scene, pick } = app;
  const columns = [
    yardColumn(app),
    numberColumn("Workload", (yard) => yard.workload, whole),
    numberColumn("Capacity used", (yard) => yard.capacityShare, percent),
    numberColumn("Tracks used", (yard) => yard.trackShare, percent),
  ];
  const hover = (yard) => scene.yards.hover(yard);
  return [
    hint(`Workload is in cars a day ${data.summary.workload}. Click a heading to sort.`),
    table(plan.yards, columns, { name: "yards", sort: "Workload", pick: pick.yard, hover }),
  ];
}

function servicesView(app) {
  const { plan, scene, frame } = app;
  const list = el("div");
  const all = sum(plan.services, (service) => service.cars) || 1;
  const showList = () => {
    const shown = scene.shownServices();
    const share = percent(sum(shown, (service) => service.cars) / all);
    const text = `${whole(shown.length)} of ${whole(plan.services.length)} services`;
    setChildren(
      list,
      hint(`${text}, with ${share} of the cars on trains.`),
      serviceTable(app, shown),
    );
  };
  const oninput = ({ target }) => {
    scene.minCars = Math.max(0, Number(target.value) || 0);
    (target === slider ? box : slider).value = scene.minCars;
    scene.drawCorridors();
    frame.setLegend(scene.legend());
    showList();
  };
  const range = { min: 0, max: Math.ceil(scene.mostOnService), value: scene.minCars, oninput };
  const slider = el("input", { type: "range", "aria-label": "Smallest service shown", ...range });
  const box = el("input", { type: "number", step: "any", ...range });
  showList();
  return [field("Least cars a day", box), slider, list];
}
