// Water and borders. The land is the colour of the page.
function showBackground(map, { water, borders, accuracy, colours, credit }) {
  const style = (name, zIndex) => ({
    renderer: L.canvas({ pane: pane(map, name, zIndex) }),
    interactive: false,
  });
  const fill = { stroke: false, fillColor: colours.water, fillOpacity: 1, attribution: credit };
  L.polygon(decodeLines(water), { ...style("ry-water", 150), ...fill }).addTo(map);
  if (borders.sizes.length) {
    const line = { color: colours.border, weight: 1.2 };
    L.polyline(decodeLines(borders), { ...style("ry-borders", 160), ...line }).addTo(map);
  }

  // Close up, the simplified lines would put track in the water, so they fade away.
  const fade = () => {
    const pixelsOff = (accuracy * 256 * 2 ** map.getZoom()) / 360;
    const opacity = Math.min(1, Math.max(0, 2 - pixelsOff / 8));
    for (const name of ["ry-water", "ry-borders"]) {
      map.getPane(name)?.style.setProperty("opacity", opacity);
    }
  };
  map.on("zoomend viewreset", fade);
}
