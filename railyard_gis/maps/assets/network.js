// The map for checking a rail network.

const PLACES_LISTED = 10;

function showNetwork(map, data) {
  const yards = readYards(data.yards);
  const describe = ({ reached, offset }) =>
    `Reaches ${reached - 1} of ${yards.length - 1} yards` +
    (offset == null ? "" : `, and lies ${whole(offset)} m from the track`);

  function yardView(yard) {
    scene.yards.emphasize(null, [yard]);
    frame.reveal([yard.at]);
    return [el("h2", {}, fullName(yard)), el("p", {}, describe(yard))];
  }

  function section([name, [title, advice]]) {
    const overlay = data.picture.overlays.find((overlay) => overlay.name === name);
    if (!overlay) return null;
    const place = (points, n) => el("p", {}, link(overlay.texts[n], () => frame.fit(points, 13)));
    const places = decodeLines(overlay.lines);
    const more = places.length > PLACES_LISTED && `The map shows all ${whole(places.length)}. `;
    return [heading(title), places.slice(0, PLACES_LISTED).map(place), hint(more, `${advice}.`)];
  }

  const reportView = () => [
    data.warnings?.map((text) => warning(text)),
    Object.entries(data.sections ?? {}).map(section),
    heading("The network"),
    data.lines.map(paragraph),
  ];
  const pick = (yard) => frame.open(() => yardView(yard));
  const frame = new Frame(map, data, { yards, pickYard: pick, tabs: { Report: reportView } });
  const scene = new Scene(map, data, yards, { describe, pick, bareTrackKey: "other track" });
  frame.start(scene);
}
