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

/** Zoom to `points` beside the panel, leaving none of them under the element `cover`. */
function fitBeside(map, points, maxZoom = 12, cover = null) {
  if (!points.length) return;
  const size = map.getSize();
  const panel = map.getContainer().querySelector(".ry-sidebar");
  const below = panel.offsetWidth >= size.x;
  const margin = below ? 24 : 36;
  const topLeft = L.point(margin + (below ? 0 : panel.offsetWidth), margin);
  const bounds = L.latLngBounds(points);
  const box = cover && pixelBox(map, cover);
  const covered = box?.extend(box.min.subtract([20, 20])); // room for a yard's symbol

  // Give up room on the right, a little at a time, until the cover hides nothing.
  for (let right = 0; ; right += 15) {
    // On a phone, the credit and the scale bar take the strip above the panel.
    const bottomRight = L.point(margin + right, margin + (below ? panel.offsetHeight + 24 : 0));
    // A page in a hidden frame has no size yet.
    const room = size.subtract(topLeft).subtract(bottomRight);
    if (room.x <= 0 || room.y <= 0) return;
    const zoom = Math.min(maxZoom, map.getBoundsZoom(bounds, false, topLeft.add(bottomRight)));
    const middle = map
      .project(bounds.getSouthWest(), zoom)
      .add(map.project(bounds.getNorthEast(), zoom));
    const centre = middle.add(bottomRight).subtract(topLeft).divideBy(2);
    const origin = centre.subtract(map.containerPointToLayerPoint(size.divideBy(2)));
    const hidden = (point) => covered.contains(map.project(point, zoom).subtract(origin));
    if (!cover || right > cover.offsetWidth || !points.some(hidden)) {
      return map.setView(map.unproject(centre, zoom), zoom, { animate: false });
    }
  }
}

function titleBlock(data) {
  document.title ||= data.title;
  const badge = data.synthetic && el("span", { class: "ry-badge" }, "Synthetic data");
  return el("header", {}, el("h1", {}, data.title), badge);
}
