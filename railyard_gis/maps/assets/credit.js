function addCredit(map, escapedCredit) {
  (map.attributionControl ?? L.control.attribution().addTo(map)).addAttribution(escapedCredit);
}
