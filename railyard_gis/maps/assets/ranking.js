// The map of a ranking: what each single decision would cost, and where its cars would go.

const COST_CHANGE = "change in cost, car-hours a day";

function showRanking(map, data) {
  const yards = readYards(data.yards);
  const rows = records(data.rows);
  for (const row of rows) Object.assign(row, { yard: yards[row.yard], shifts: [], services: [] });
  for (const { row, other, reclassified_change: cars } of records(data.shifts)) {
    rows[row]?.shifts.push({ yard: yards[other], cars });
  }
  for (const service of records(data.services)) {
    const ends = { from: yards[service.origin], to: yards[service.destination], path: [] };
    rows[service.row]?.services.push({ ...service, ...ends });
  }
  // A yard's first row is the one that its symbol shows.
  const rowsOf = (yard) =>
    rows
      .filter((row) => row.yard === yard)
      .sort((a, b) => Boolean(a.plan) - Boolean(b.plan) || (a.change ?? 1e99) - (b.change ?? 1e99));

  const app = { data, rows, rowsOf };
  app.pickRow = (row) => app.frame.open(() => decisionView(app, row));
  const pickYard = (yard) => {
    const [row] = rowsOf(yard);
    const nothing = [el("h2", {}, fullName(yard)), hint("It is not in this ranking.")];
    return row ? app.pickRow(row) : app.frame.open(() => nothing);
  };
  // The first tab has the yards or, if only plans were ranked, those.
  const [hasYards, hasPlans] = [rows.some((row) => !row.plan), rows.some((row) => row.plan)];
  const tabs = { Summary: () => rankingView(app, hasYards ? sortingView : plansView) };
  if (hasYards && hasPlans) tabs.Plans = () => plansView(app);
  app.frame = new Frame(map, data, { yards, pickYard, tabs });
  const describe = (yard) => rowsOf(yard)[0]?.finding ?? "Not ranked";
  app.scene = new Scene(map, data, yards, { describe, pick: pickYard, noteKey: COST_CHANGE });
  app.frame.start(app.scene);
}

function rankingTable({ data, scene, pickRow }, rows, name) {
  const verdict = (row) => {
    const [label, colour] = data.verdicts[row.verdict];
    const look = data.picture.symbols[row.yard.symbol];
    return el("span", { class: "ry-key" }, symbol(look, 5, colour), label);
  };
  const title = (row) => scene.name(row.yard) + (row.plan && `: ${row.plan}`);
  const columns = [
    textColumn(rows[0]?.plan ? "Yard and plan" : "Yard", title),
    textColumn("Verdict", (row) => row.verdict, verdict),
    numberColumn("Change", (row) => row.change, (change) => signed(change, estimate)),
  ];
  const hover = (row) => scene.yards.hover(row?.yard);
  const note = (row) => present([row.money, row.proven && `Proven: ${row.proven} car-hours`]).join(". ");
  return table(rows, columns, { name, note, pick: pickRow, hover });
}

function rankingView(app, rowsView) {
  const { answer, warnings, remarks, summary } = app.data;
  return [
    el("p", { class: "ry-answer" }, answer),
    warnings.map((text) => warning(text)),
    rowsView(app),
    hint("Click a row or a yard to see where cars would be sorted."),
    remarks.map(paragraph),
    heading("The base", summary.model),
    el("p", {}, `${amount(summary.cost)} car-hours a day. ${summary.verdict}`),
    notesOf({ ...summary, notes: summary.notes.filter((text) => !warnings.includes(text)) }),
  ];
}

function sortingView(app) {
  const cost = (row) => row.change ?? (row.verdict === "indispensable" ? 1e99 : -1e99);
  const sorting = app.rows.filter((row) => !row.plan).sort((a, b) => cost(b) - cost(a));
  return [heading("If a yard stopped sorting", COST_CHANGE), rankingTable(app, sorting, "ranking")];
}

function plansView(app) {
  const plans = app.rows.filter((row) => row.plan);
  plans.sort((a, b) => (a.change ?? 1e99) - (b.change ?? 1e99));
  return [
    heading("If one plan were taken", COST_CHANGE),
    hint("The change includes the plan's cost, and a saving is negative."),
    rankingTable(app, plans, "plans"),
  ];
}

/** Shifts below this share of the largest are listed but not drawn. */
const LEAST_SHIFT_DRAWN = 0.05;

function decisionView(app, row) {
  const { scene, frame } = app;
  const { yard } = row;
  const shifts = [...row.shifts].sort((a, b) => Math.abs(b.cars) - Math.abs(a.cars));
  const own = shifts.find((shift) => shift.yard === yard)?.cars ?? 0;
  const most = largest(shifts, (shift) => Math.abs(shift.cars));
  const drawn = shifts.filter((shift) => Math.abs(shift.cars) >= LEAST_SHIFT_DRAWN * most);
  const opposite = drawn.filter((shift) => shift.cars * own < 0);
  // An arrow runs from the yard that sorts fewer cars to the one that sorts more.
  const arrow = (shift) => ({
    points: (own < 0 ? [yard.at, shift.yard.at] : [shift.yard.at, yard.at]).filter(Boolean),
    colour: scene.picture.colours[own < 0 ? "more" : "fewer"],
    cars: shift.cars,
    key: own < 0 ? "cars sorted there instead" : "cars sorted here instead",
  });
  const arrows = opposite.map(arrow);
  const notes = new Map(drawn.map((shift) => [shift.yard, signed(shift.cars, whole)]));
  scene.highlight(arrows, notes.keys(), [yard], { notes: { byYard: notes, key: "change in cars sorted a day" } });
  frame.reveal([yard.at], [...notes.keys()].map((other) => other.at));

  const others = app.rowsOf(yard).filter((other) => other !== row);
  const change = (value) => numberColumn("Change", value, (cars) => signed(cars, whole));
  const serviceChange = (service) => service.cars_after - service.cars_before;
  const services = [...row.services];
  services.sort((a, b) => Math.abs(serviceChange(b)) - Math.abs(serviceChange(a)));
  const serviceColumns = [
    textColumn("Service", (service) => scene.title(service)),
    numberColumn("Before", (service) => service.cars_before, whole),
    numberColumn("After", (service) => service.cars_after, whole),
    change(serviceChange),
  ];
  return [
    el("h2", {}, fullName(yard)),
    hint(row.plan ? `If it took the plan ${row.plan}` : "If it stopped sorting"),
    el("p", { class: "ry-answer" }, row.finding),
    facts([
      row.money && ["In money", row.money],
      ["Reclassified", `${amount(row.reclassified_before)} cars a day in the base`],
      row.car_km_change != null && ["Car-km a day", signed(row.car_km_change, estimate)],
      row.train_km_change != null && ["Train-km a day", signed(row.train_km_change, estimate)],
    ]),
    shifts.length > 0 && [
      heading("Where cars would be sorted", "cars a day"),
      table(shifts, [scene.yardColumn((shift) => shift.yard), change((shift) => shift.cars)], {
        name: "shifts",
        limit: 10,
        hover: (shift) => scene.yards.hover(shift?.yard),
      }),
    ],
    others.length > 0 && [heading("Other decisions here"), rankingTable(app, others, "others")],
    services.length > 0 && [
      heading("Services that would change", "cars a day"),
      table(services, serviceColumns, { name: "services", limit: 10, hover: (s) => scene.point(s) }),
    ],
  ];
}
