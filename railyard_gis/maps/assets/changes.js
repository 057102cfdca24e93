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
    pair.kind = !pair.old ? "added" : !pair.now ? "dropped" : "kept";
  }
  return [...pairs.values()];
}

const differs = (service) => service.kind !== "kept" || Math.abs(service.change) >= SAME;
const changeColumn = (value, format = number) =>
  numberColumn("Change", value, (change) => signed(change, format));

function costChangeView({ data, yards, services, scene, frame, pick }) {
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
  const counted = (kind) => whole(services.filter((service) => service.kind === kind).length);
  const side = (title, { model, cost, verdict, description }) => [
    heading(title, model),
    el("p", {}, `${amount(cost)} car-hours a day. ${verdict}`),
    description && hint(description),
  ];
  return [
    // A change whose sign is not proven is not shown as a headline figure.
    data.conclusive && total("Change", signed(Number((now.cost - old.cost).toPrecision(3)), precise)),
    el("p", { class: "ry-answer" }, data.answer),
    data.verdict.map(paragraph),
    data.warnings.map((text) => warning(text)),
    heading("Cost by term", "car-hours a day"),
    table([...terms, { label: "Total", old: old.cost, now: now.cost }], sideBySide("Term"), {
      name: "costs",
    }),
    heading("Traffic"),
    table(traffic, sideBySide("Total"), { name: "traffic" }),
    redecided.length > 0 && [
      heading("Decisions that differ"),
      table(redecided, decisionColumns, { name: "investments", pick: pick.yard, hover }),
    ],
    heading(term("Services")),
    facts([
      ["Added", counted("added")],
      ["Dropped", counted("dropped")],
      ["Kept", counted("kept")],
    ]),
    side("Before", old),
    side("After", now),
    heading("Display"),
    scene.displayChoices(frame),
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

function serviceChangeTables(app, services) {
  const columns = [
    textColumn("Service", (service) => app.scene.title(service)),
    numberColumn("Before", (service) => service.old?.cars),
    numberColumn("After", (service) => service.now?.cars),
    changeColumn((service) => service.change),
  ];
  const hover = (service) => app.scene.point(service);
  const titles = { added: "Added", dropped: "Dropped", kept: "Kept, with other loads" };
  return Object.entries(titles).map(([kind, title]) => {
    const rows = services.filter((service) => service.kind === kind && differs(service));
    rows.sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
    return [
      heading(`${title} (${whole(rows.length)})`, "cars a day"),
      table(rows, columns, { name: kind, pick: app.pick.service, hover }),
    ];
  });
}

function yardChangeView(app, yard) {
  const services = app.services.filter((service) => service.from === yard && differs(service));
  highlightChanges(app, services, [yard]);
  app.frame.reveal(
    [yard.at],
    services.map((service) => service.to.at),
  );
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
    hint("The services formed here that differ:"),
    serviceChangeTables(app, services),
  ];
}

function serviceChangeView(app, service) {
  highlightChanges(app, [service], [service.from, service.to]);
  app.frame.reveal(app.scene.track.points(service));
  const shift = (name) => `${number(service.old?.[name])} → ${number(service.now?.[name])}`;
  return [
    el("h2", {}, app.scene.title(service)),
    facts([
      ["Service", service.kind],
      ["Cars a day", shift("cars")],
      ["Trains a day", shift("trains")],
      ["Distance", `${number((service.now ?? service.old).km)} km`],
    ]),
  ];
}

function corridorChangeView(app, stretch) {
  const uses = (side) => usesStretch(side, stretch);
  const services = app.services.filter((service) => uses(service.old) || uses(service.now));
  const points = app.scene.track.lines[stretch];
  app.scene.routes.show([{ points, colour: POINTER_COLOUR, weight: 4, twoWay: true }]);
  return [
    el("h2", {}, "On this stretch of track"),
    facts([["Change in cars a day, both ways", signed(app.scene.track.data.flows[stretch])]]),
    serviceChangeTables(app, services),
  ];
}
