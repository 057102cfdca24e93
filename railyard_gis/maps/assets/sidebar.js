// The panel beside the map, which is a sheet at the bottom on a phone.

/** Add `content` to the map's panel. All that is drawn on one map shares one panel. */
function addToSidebar(map, content) {
  const container = map.getContainer();
  let sidebar = container.querySelector(".ry-sidebar");
  if (!sidebar) {
    const onclick = () => container.classList.toggle("ry-folded");
    const label = "Hide or show the panel";
    const fold = el("button", { class: "ry-fold", "aria-label": label, title: label, onclick });
    sidebar = el("aside", { class: "ry-sidebar" }, fold, el("div", { class: "ry-scroll" }));
    L.DomEvent.disableClickPropagation(sidebar).disableScrollPropagation(sidebar);
    // Leaflet takes a click on a row that has since been replaced for a click on the map.
    sidebar.addEventListener("click", (event) => event.stopPropagation());
    container.classList.add("ry-map");
    container.append(sidebar);
  }
  sidebar.lastChild.append(content);
}

/** Zoom to `points` within the part of the map that the panel and `right` pixels leave free. */
function fitBeside(map, points, maxZoom = 12, right = 0) {
  if (!points.length) return;
  const size = map.getSize();
  const panel = map.getContainer().querySelector(".ry-sidebar");
  const below = panel.offsetWidth >= size.x;
  const margin = below ? 24 : 44;
  map.fitBounds(points, {
    paddingTopLeft: [margin + (below ? 0 : panel.offsetWidth), margin],
    paddingBottomRight: [margin + right, margin + (below ? panel.offsetHeight : 0)],
    maxZoom,
    animate: false,
  });
}

function titleBlock(data) {
  document.title ||= data.title;
  const badge = data.synthetic && el("span", { class: "ry-badge" }, "Synthetic data");
  return el("header", {}, el("h1", {}, data.title), badge);
}
