// Two results' yards and services, matched, and the panel's views of what differs.

const SAME = 1e-3;

function matchYards(data) {
  const [before, after] = [records(data.before.yards), records(data.after.yards)];
  return readYards(data.yards).map((yard, n) => {
    const [old, now] = [before[n], after[n]];
    const redecided = old.decision !== now.decision || old.plan !== now.plan;
    return { ...yard, old, now, redecided, change: now.workload - old.workload };
  });
}

function matchServices(data, yards) {
  const pairs = new Map();
  for (const [side, result] of [
    ["old", data.before],
    ["now", data.after],
  ]) {
    for (const service of records(result.services)) {
      const key = service.origin * yards.length + service.destination;
      const ends = { from: yards[service.origin], to: yards[service.destination] };
      pairs.set(key, { ...pairs.get(key), ...ends, path: service.path, [side]: service });
    }
  }
  for (const pair of pairs.values()) {
    pair.change = (pair.now?.cars ?? 0) - (pair.old?.cars ?? 0);
    pair.kind = kindOf(pair);
  }
  return [...pairs.values()];
}

function kindOf({ old, now }) {
  if (!old || !now) return old ? "dropped" : "added";
  const sameWay = old.path.join() === now.path.join() && Math.abs(old.km - now.km) < 0.05;
  return sameWay ? "kept" : "rerouted";
}

const kmText = ({ old, now, kind }) =>
  `${kind === "rerouted" ? `${number(old.km)} → ` : ""}${number((now ?? old).km)} km`;
const differs = (service) => service.kind !== "kept" || Math.abs(service.change) >= SAME;
const changeColumn = (value, format = number) =>
  numberColumn("Change", value, (change) => signed(change, format));

function costChangeView({ data, yards, services, scene, pick }) {
  const [old, now] = [data.before.summary, data.after.summary];
  const terms = old.terms
    .map(([label, value], n) => ({ label, old: value, now: now.terms[n][1] }))
    .filter((row) => row.old || row.now);
  const traffic = [
    ["Trains a day", "trains"],
    ["Train-km a day", "train_km"],
    ["Car-km a day", "car_km"],
    ["Reclassifications per car", "reclassifications_per_car"],
  ].map(([label, name]) => ({ label, old: old.traffic[name], now: now.traffic[name] }));
  const sideBySide = (title) => [
    textColumn(title, (row) => row.label, (row) => term(row.label)),
    numberColumn("Before", (row) => row.old, amount),
    numberColumn("After", (row) => row.now, amount),
    changeColumn((row) => row.now - row.old, amount),
  ];
  const redecided = yards.filter((yard) => yard.redecided);
  const decisionColumns = [
    scene.yardColumn(),
    textColumn("Before", (yard) => decisionText(yard.old)),
    textColumn("After", (yard) => decisionText(yard.now)),
  ];
  const hover = (yard) => scene.yards.hover(yard);
  const ofKind = (kind) => services.filter((service) => service.kind === kind);
  const rerouted = ofKind("rerouted");
  const diversion = `${count(rerouted.length, "service")} with ${amount(sum(rerouted, ({ now }) => now.cars))} cars a day`;
  const change = Number((now.cost - old.cost).toPrecision(3));
  const side = (title, { model, cost, verdict }) => [
    heading(title, model),
    el("p", {}, `${amount(cost)} car-hours a day. ${verdict}`),
  ];
  return [
    // A change whose sign is not proven is not shown as a headline figure.
    data.conclusive && total("Change", signed(change, precise), data.money),
    el("p", { class: "ry-answer" }, data.answer),
    rerouted.length > 0 && el("p", {}, "Rerouted: ", link(diversion, () => pick.diversion(rerouted))),
    data.verdict.map(paragraph),
    data.warnings.map((text) => warning(text)),
    data.journeys.length > 0 && [heading("Journeys"), data.journeys.map(paragraph)],
    heading("Cost by term", "car-hours a day"),
    table([...terms, { label: "Total", old: old.cost, now: now.cost }], sideBySide("Term"), {
      name: "costs",
    }),
    heading("Traffic"),
    table(traffic, sideBySide("Total"), { name: "traffic" }),
    redecided.length > 0 && [
      heading("Decisions that differ"),
      table(redecided, decisionColumns, { name: "investments", pick: pick.yard, hover }),
      hint(now.planUnit),
    ],
    heading(term("Services")),
    facts([
      ["Added", ofKind("added").length],
      ["Dropped", ofKind("dropped").length],
      ["Kept", ofKind("kept").length + rerouted.length],
      rerouted.length > 0 && ["Of those, rerouted", rerouted.length],
    ]),
    side("Before", old),
    side("After", now),
    notesOf(now, old),
  ];
}

function workloadChangeView({ yards, scene, pick }) {
  const columns = [
    scene.yardColumn(),
    numberColumn("Before", (yard) => yard.old.workload),
    numberColumn("After", (yard) => yard.now.workload),
    changeColumn((yard) => yard.change),
  ];
  const bySize = [...yards].sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
  const hover = (yard) => scene.yards.hover(yard);
  return [
    heading("Workload", "cars a day"),
    table(bySize, columns, { name: "yards", pick: pick.yard, hover }),
  ];
}

/** Rows are services, or else {service, old, now, change} with only a part of their cars. */
function serviceChangeTable({ scene, pick }, rows, name, options) {
  const serviceOf = (row) => row?.service ?? row;
  const columns = [
    textColumn("Service", (row) => scene.title(serviceOf(row))),
    numberColumn("Before", (row) => row.old?.cars),
    numberColumn("After", (row) => row.now?.cars),
    changeColumn((row) => row.change),
  ];
  const cars = (row) => (row.now ?? row.old).cars;
  rows.sort((a, b) => (name === "rerouted" ? cars(b) - cars(a) : Math.abs(b.change) - Math.abs(a.change)));
  return table(rows, columns, {
    name,
    note: (row) => serviceOf(row).kind === "rerouted" && `Rerouted: ${kmText(serviceOf(row))}`,
    pick: (row) => pick.service(serviceOf(row)),
    hover: (row) => scene.point(serviceOf(row)),
    ...options,
  });
}

function serviceChangeTables(app, services) {
  const titles = {
    rerouted: "Rerouted",
    added: "Added",
    dropped: "Dropped",
    kept: "Kept, with other loads",
  };
  const section = ([kind, title]) => {
    const rows = services.filter((service) => service.kind === kind && differs(service));
    const head = heading(`${title} (${whole(rows.length)})`, "cars a day");
    return rows.length > 0 && [head, serviceChangeTable(app, rows, kind)];
  };
  return services.some(differs) ? Object.entries(titles).map(section) : hint("No service differs.");
}

function diversionView(app, services) {
  app.frame.reveal(highlightChanges(app, services, []));
  return [el("h2", {}, "The diversion"), serviceChangeTables(app, services)];
}

function yardChangeView(app, yard) {
  const endsHere = ({ from, to }) => from === yard || to === yard;
  const services = app.services.filter((service) => endsHere(service) && differs(service));
  app.frame.reveal([yard.at], highlightChanges(app, services, [yard]));
  const hubName = ({ hub }) => (hub < 0 ? "none" : app.scene.name(app.yards[hub]));
  const shift = (format) => `${format(yard.old)} → ${format(yard.now)}`;
  return [
    el("h2", {}, fullName(yard)),
    facts([
      ["Decision", yard.redecided ? shift(decisionText) : decisionText(yard.now)],
      (yard.old.plan || yard.now.plan) && ["Plan cost", shift((side) => precise(side.investment))],
      (yard.old.hub >= 0 || yard.now.hub >= 0) && ["Hub", shift(hubName)],
      yard.now.fallback >= 0 && ["Its cars use", app.scene.name(app.yards[yard.now.fallback])],
      ["Workload, cars a day", shift((side) => number(side.workload))],
      ["Sorting tracks used", shift((side) => number(side.tracks_used))],
    ]),
    services.length > 0 && hint("The services from and to this yard that differ:"),
    serviceChangeTables(app, services),
  ];
}

function serviceChangeView(app, service) {
  app.frame.reveal(highlightChanges(app, [service], [service.from, service.to], ITS_ENDS));
  const shift = (name) => `${number(service.old?.[name])} → ${number(service.now?.[name])}`;
  return [
    el("h2", {}, app.scene.title(service)),
    facts([
      ["Service", service.kind],
      ["Cars a day", shift("cars")],
      ["Trains a day", shift("trains")],
      ["Distance", kmText(service)],
    ]),
  ];
}

function corridorChangeView(app, stretch) {
  const { scene } = app;
  const { flows, names, colouring } = scene.track.data;
  // A service counts on this stretch only on the side on which it runs over it.
  const here = (side) => ({ cars: (side?.cars ?? 0) * passes(side, stretch) });
  const rows = app.services.map((service) => {
    const [old, now] = [here(service.old), here(service.now)];
    return { service, old, now, change: now.cars - old.cars };
  });
  const changed = rows.filter((row) => Math.abs(row.change) >= SAME);
  const cars = (some, side) => number(sum(some, (row) => row[side].cars));
  const same = rows.filter((row) => row.now.cars > 0 && !changed.includes(row));
  scene.routes.show([scene.stretch(stretch, flows[stretch], colourOf(colouring, stretch))]);
  return [
    el("h2", {}, "On this stretch of track"),
    facts([
      names[stretch] && ["Line", names[stretch]],
      ["Cars a day, both ways", `${cars(rows, "old")} → ${cars(rows, "now")}`],
      ["Change in cars a day, both ways", signed(flows[stretch])],
    ]),
    heading("Cars on this stretch", "a day"),
    serviceChangeTable(app, changed, "stretch", { limit: Infinity }),
    same.length > 0 && hint(`Unchanged here: ${count(same.length, "service")} with ${cars(same, "now")} cars.`),
  ];
}
