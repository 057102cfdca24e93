// Two results' yards and services, matched, and the panel's views of what differs.

const MORE = "#d9730d";
const FEWER = "#3a73b8";
const SAME = 1e-3;
const changeColour = (change) => (Math.abs(change) < SAME ? "#fff" : change > 0 ? MORE : FEWER);

function matchYards(data) {
  const [before, after] = [records(data.before.yards), records(data.after.yards)];
  return readYards(data.yards).map((yard, n) => {
    const [old, now] = [before[n], after[n]];
    const redecided = old.decision !== now.decision || old.plan !== now.plan;
    const decision = redecided ? now.decision : "unchanged";
    return { ...yard, old, now, redecided, decision, change: now.workload - old.workload };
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

function costChangeView({ data, yards, services, layer, frame, pick }) {
  const [old, now] = [data.before.summary, data.after.summary];
  const change = now.cost - old.cost;
  const terms = old.terms
    .map(([label, value], n) => ({ label, old: value, now: now.terms[n][1] }))
    .filter((term) => term.old || term.now);
  const costColumns = [
    textColumn("Term", (term) => term.label),
    numberColumn("Before", (term) => term.old, whole),
    numberColumn("After", (term) => term.now, whole),
    changeColumn((term) => term.now - term.old, fixed),
  ];
  const decisionColumns = [
    textColumn("Yard", (yard) => layer.name(yard)),
    textColumn("Before", (yard) => decisionText(yard.old)),
    textColumn("After", (yard) => decisionText(yard.now)),
  ];
  const counted = (kind) => whole(services.filter((service) => service.kind === kind).length);
  const total = el("b", { "data-fact": "Change" }, signed(change, fixed));
  const side = (title, { model, cost, verdict, description }) => [
    heading(title, model),
    el("p", {}, `${fixed(cost)} car-hours a day. ${verdict}`),
    description && hint(description),
  ];
  return [
    el("p", { class: "ry-total" }, total, " car-hours a day"),
    el("p", {}, significance(old, now)),
    data.warnings.map((text) => warning(text)),
    heading("Cost by term", "car-hours a day"),
    table([...terms, { label: "Total", old: old.cost, now: now.cost }], costColumns, {
      name: "costs",
    }),
    heading("Investments that differ"),
    table(
      yards.filter((yard) => yard.redecided),
      decisionColumns,
      {
        name: "investments",
        pick: pick.yard,
        hover: (yard) => layer.hover(yard),
      },
    ),
    heading("Services"),
    facts([
      ["Added", counted("added")],
      ["Dropped", counted("dropped")],
      ["Kept", counted("kept")],
    ]),
    side("Before", old),
    side("After", now),
    heading("Display"),
    labelChoice(layer, frame),
    unplacedNote(yards),
  ];
}

/** Whether the cheaper plan is also below what the other case could reach at best. */
function significance(old, now) {
  if (Math.abs(now.cost - old.cost) < 0.005) return "The two plans cost the same.";
  const [cheap, dear] = now.cost < old.cost ? [now, old] : [old, now];
  const text = `The cost ${cheap === now ? "falls" : "rises"}.`;
  if (dear.bound == null || cheap.broken) return text;
  return cheap.cost < dear.bound
    ? `${text} The difference is larger than the dearer plan's gap.`
    : `${text} The difference is within the dearer plan's gap: a longer solve could reverse it.`;
}

function workloadChangeView({ yards, layer, pick }) {
  const columns = [
    textColumn("Yard", (yard) => layer.name(yard)),
    numberColumn("Before", (yard) => yard.old.workload),
    numberColumn("After", (yard) => yard.now.workload),
    changeColumn((yard) => yard.change),
  ];
  const bySize = [...yards].sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
  const hover = (yard) => layer.hover(yard);
  return [
    heading("Workload", "cars a day"),
    table(bySize, columns, { name: "yards", pick: pick.yard, hover }),
  ];
}

function serviceChangeTables(app, services) {
  const columns = [
    textColumn("Service", app.title),
    numberColumn("Before", (service) => service.old?.cars),
    numberColumn("After", (service) => service.now?.cars),
    changeColumn((service) => service.change),
  ];
  const titles = { added: "Added", dropped: "Dropped", kept: "Kept, with other loads" };
  return Object.entries(titles).map(([kind, title]) => {
    const rows = services.filter((service) => service.kind === kind && differs(service));
    rows.sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
    return [
      heading(`${title} (${whole(rows.length)})`, "cars a day"),
      table(rows, columns, { name: kind, pick: app.pick.service, hover: app.point }),
    ];
  });
}

function yardChangeView(app, yard) {
  const services = app.services.filter((service) => service.from === yard && differs(service));
  app.highlight(services, [yard]);
  app.frame.reveal(
    [yard.at],
    services.map((service) => service.to.at),
  );
  const shift = (format) => `${format(yard.old)} → ${format(yard.now)}`;
  return [
    el("h2", {}, fullName(yard)),
    facts([
      ["Decision", yard.redecided ? shift(decisionText) : decisionText(yard.now)],
      yard.redecided && ["Plan cost", shift((side) => precise(side.investment))],
      ["Workload, cars a day", shift((side) => number(side.workload))],
      ["Sorting tracks used", shift((side) => number(side.tracks_used))],
    ]),
    hint("The services formed here that differ:"),
    serviceChangeTables(app, services),
  ];
}

function serviceChangeView(app, service) {
  app.highlight([service], [service.from, service.to]);
  app.frame.reveal(app.track.points(service));
  const shift = (name) => `${number(service.old?.[name])} → ${number(service.now?.[name])}`;
  return [
    el("h2", {}, app.title(service)),
    facts([
      ["Service", service.kind],
      ["Cars a day", shift("cars")],
      ["Trains a day", shift("trains")],
      ["Distance", `${number((service.now ?? service.old).km)} km`],
    ]),
  ];
}

function corridorChangeView(app, segment) {
  const uses = (side) => side?.path.some((step) => segmentOf(step) === segment);
  const services = app.services.filter((service) => uses(service.old) || uses(service.now));
  const points = app.track.lines[segment];
  app.routes.show([{ points, colour: "#1c2733", weight: 4, twoWay: true }]);
  return [
    el("h2", {}, "On this stretch of track"),
    facts([["Change in cars a day, both ways", signed(app.flows[segment])]]),
    serviceChangeTables(app, services),
  ];
}
