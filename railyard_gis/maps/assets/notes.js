// The panel of a simple map: findings to zoom to, lines of text and a colour legend.
function showNotes(map, data) {
  const warnings = (data.warnings ?? []).map((text) => warning(text));
  const lines = [data.findings && heading("The network"), data.lines.map((text) => el("p", {}, text))];
  const key = ([label, colour]) =>
    el("div", { class: "ry-key" }, el("i", { style: `background:${colour}` }), label);
  const legend = data.legend.length > 0 && [heading("Legend"), data.legend.map(key)];
  const place = ({ text, points }) =>
    el("p", {}, link(text, () => fitBeside(map, points, 13)));
  const finding = ({ title, places, advice }) => [
    heading(title),
    places.map(place),
    advice && hint(advice),
  ];
  const findings = (data.findings ?? []).map(finding);
  const body = el("div", { class: "ry-view" }, warnings, findings, lines, legend);
  addToSidebar(map, el("section", {}, titleBlock(data), body));

  // folium fits the bounds after this script, and knows nothing of the panel.
  const fitBounds = map.fitBounds;
  map.fitBounds = (bounds, options) => {
    map.fitBounds = fitBounds;
    fitBeside(map, bounds, options?.maxZoom);
  };
  setTimeout(() => (map.fitBounds = fitBounds));
}
