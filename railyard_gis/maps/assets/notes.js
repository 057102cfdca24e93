// The panel of a simple map: lines of text and a colour legend.
function showNotes(map, data) {
  const line = (text) => (text.startsWith("Warning") ? warning(text) : el("p", {}, text));
  const key = ([label, colour]) =>
    el("div", { class: "ry-key" }, el("i", { style: `background:${colour}` }), label);
  const legend = data.legend.length > 0 && [heading("Legend"), data.legend.map(key)];
  const body = el("div", { class: "ry-view" }, data.lines.map(line), legend);
  addToSidebar(map, el("section", {}, titleBlock(data), body));

  // folium fits the bounds after this script, and knows nothing of the panel.
  const fitBounds = map.fitBounds;
  map.fitBounds = (bounds, options) => {
    map.fitBounds = fitBounds;
    fitBeside(map, bounds, options?.maxZoom);
  };
  setTimeout(() => (map.fitBounds = fitBounds));
}
