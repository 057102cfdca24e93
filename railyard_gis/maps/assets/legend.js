// A key for all that a scene draws at this moment, and for nothing else.

function lineKey(colour, width, text, dashed) {
  const style = `height:0;border-top:${width}px ${dashed ? "dashed" : "solid"} ${colour}`;
  return [el("i", { style }), text];
}

const ringKey = (colour, text, dashed) => [
  el("i", { class: "ry-ring", style: `border:2px ${dashed ? "dashed" : "solid"} ${colour}` }),
  text,
];

/** Each section is [title, unit, keys], and each key [drawing, text]. */
function legendOf(scene) {
  const { track, size, symbols } = scene.picture;
  const { colouring, scale } = scene.yards;
  const circle = (radius, colour, text) => [symbol(symbols.sorting, radius, colour), text];
  const lineColours = track.colouring.keys;
  const plain = track.colouring.title ? "#8a949e" : lineColours[0]?.[1];
  const flows = [
    ...(track.colouring.title ? lineColours.map(([text, colour]) => lineKey(colour, 5, text)) : []),
    ...track.flow.keys.map((cars) => lineKey(plain, scene.track.width(cars), precise(cars))),
  ];
  const colours = colouring.keys.map(([text, colour]) => circle(5.5, colour, text));
  const sizes = size?.keys.map(([value, r]) => circle(r * scale, "#fff", precise(value))) ?? [];
  const together = size?.title === colouring.title;
  const hasLines = scene.track.corridors.getLayers().length + scene.routes.routes.length > 0;
  return [
    ["Selection", "", selectionKeys(scene)],
    hasLines && [track.flow.title, track.flow.unit + scene.flowRemark, flows],
    size && [size.title, size.unit, together ? [...colours, ...sizes] : sizes],
    !together && [colouring.title, colouring.unit, colours],
    ["Symbols", "", symbolKeys(scene)],
  ];
}

function selectionKeys({ routes, yards, picture }) {
  const kinds = new Map(routes.routes.map((route) => [route.key, route]));
  const line = ({ colour, key, dashed }) => {
    const [drawing, text] = lineKey(colour, 2, key, dashed);
    drawing.style.boxShadow = `0 0 0 3px ${HALO}`;
    return [drawing, text];
  };
  const faded = el("span", { class: "ry-dim" }, symbol(picture.symbols.sorting, 5, "#8a949e"));
  const arrow = svg("svg", { width: 10, height: 10 }, svg("path", { d: "M0 0L10 5L0 10z" }));
  return [
    yards.chosen.some((yard) => yard.at) && ringKey("var(--accent)", yards.chosenKey),
    ...[...kinds.values()].map(line),
    routes.arrows.getLayers().length > 0 && [arrow, "direction of the cars"],
    yards.focus && [faded, "faded: not part of it"],
  ];
}

function symbolKeys(scene) {
  const { symbols, symbolKeys: names, overlays, track } = scene.picture;
  const { yards, background } = scene;
  const overlay = ({ name, colour, width, label, dashed, rings }) => {
    if (!scene.isShown(name)) return [];
    const line = lineKey(colour, width, label, dashed);
    if (!rings.some(Boolean)) return [line];
    return rings.every(Boolean) ? [ringKey(colour, label)] : [line, ringKey(colour, `short ${label}`)];
  };
  const yard = (look) => [symbol(look, Math.min(5.5, look.radius), "#fff"), look.label];
  const note = yards.labels !== "none" && yards.yards.map((yard) => yards.note(yard)).find(Boolean);
  const water = background && el("i", { style: `background:${background.colours.water}` });
  return [
    ...names.map((name) => yard(symbols[name])),
    yards.yards.some((yard) => yard.ringed) && ringKey("#b3261e", "a rule is broken", true),
    note && [el("b", {}, note), yards.notes?.key ?? scene.look.noteKey],
    ...overlays.flatMap(overlay),
    scene.track.hasBareTrack && lineKey(track.backdropColour, 2, scene.bareTrackKey),
    scene.isShown("borders") && lineKey(background.colours.border, 1.2, "border"),
    scene.isShown("water") && [water, "water"],
  ];
}
