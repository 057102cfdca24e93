// Lets users' own markers and popups work on a page that loads nothing from outside.
function supportFolium(marker) {
  L.Icon.Default.imagePath = "";
  L.Icon.Default.mergeOptions({
    iconUrl: marker.icon,
    iconRetinaUrl: marker.icon,
    shadowUrl: marker.shadow,
  });
  // folium uses jQuery only as $(html)[0], in popups, and as $(document).ready(callback).
  window.$ ??= (source) => {
    if (typeof source !== "string") return { ready: (callback) => setTimeout(callback) };
    return [...document.createRange().createContextualFragment(source).children];
  };
}
