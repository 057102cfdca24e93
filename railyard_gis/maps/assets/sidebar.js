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
    container.prepend(sidebar); // First in the page, the search is first for the Tab key too.
  }
  sidebar.lastChild.append(content);
}

/** Whether the map is a phone's, held either way. */
const isSmall = (map) => map.getSize().x <= 700 || map.getSize().y <= 450;

/** The part of the map that the panel leaves free, in pixels from its top left corner. */
function besidePanel(map) {
  const size = map.getSize();
  const { offsetWidth, offsetHeight } = map.getContainer().querySelector(".ry-sidebar");
  const isBelow = offsetWidth >= size.x;
  return isBelow ? L.bounds([0, 0], [size.x, size.y - offsetHeight]) : L.bounds([offsetWidth, 0], size);
}

/** Zoom to `points` beside the panel, leaving none of them under the element `cover`. */
function fitBeside(map, points, maxZoom, cover) {
  const size = map.getSize();
  const free = besidePanel(map);
  const margin = isSmall(map) ? 24 : 36;
  // On a phone, controls take a strip at the top and one at the bottom.
  const topLeft = free.min.add([margin, margin + (isSmall(map) ? 20 : 0)]);
  const bottom = size.y - free.max.y + margin + (isSmall(map) ? 24 : 0);
  const bounds = L.latLngBounds(points);
  const box = cover && pixelBox(map, cover);
  const covered = box?.extend(box.min.subtract([20, 20])); // room for a yard's symbol

  // Give up room on the right, a little at a time, until the cover hides nothing.
  for (let right = 0; ; right += 15) {
    const bottomRight = L.point(margin + right, bottom);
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
