// Lines as they are packed in the page, and the panes that they are drawn in.

function decodeLines({ scale, sizes, steps }) {
  let [x, y, at] = [0, 0, 0];
  const next = () => {
    x += steps[at++];
    y += steps[at++];
    return L.latLng(y / scale, x / scale);
  };
  return sizes.map((size) => Array.from({ length: size }, next));
}

function pane(map, name, zIndex) {
  (map.getPane(name) ?? map.createPane(name)).style.zIndex = zIndex;
  return name;
}
