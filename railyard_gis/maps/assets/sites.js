// The map of the sites that are proposed for a new yard.

function showSites(map, data) {
  const yards = readYards(data.yards);
  const sites = records(data.sites);
  for (const site of sites) {
    Object.assign(site, { yard: yards[site.yard], nearest: yards[site.nearest_yard] });
  }
  const siteAt = (yard) => sites.find((site) => site.yard === yard);
  const describe = (yard) =>
    siteAt(yard) ? `Number ${siteAt(yard).rank} of the proposed sites` : "A yard of the case";

  function yardView(yard) {
    const site = siteAt(yard);
    scene.yards.emphasize(null, [yard]);
    frame.reveal([yard.at]);
    return [
      el("h2", {}, fullName(yard)),
      hint(describe(yard)),
      site &&
        facts([
          ["Kind of place", site.kind],
          ["Score", whole(site.score)],
          ["Cars that pass", `${estimate(site.passing_cars)} a day`],
          ["Cars that divide here", `${estimate(site.dividing_cars)} a day`],
          site.nearest && ["Nearest yard", `${scene.name(site.nearest)}, ${whole(site.nearest_km)} km`],
        ]),
    ];
  }

  function listView() {
    const columns = [
      textColumn("Site", (site) => site.rank, (site) => `${site.rank}. ${scene.name(site.yard)}`),
      numberColumn("Score", (site) => site.score, whole),
      numberColumn("Cars that pass a day", (site) => site.passing_cars, estimate),
      numberColumn("km to a yard", (site) => site.nearest_km, whole),
    ];
    const hover = (site) => scene.yards.hover(site?.yard);
    return [
      table(sites, columns, { name: "sites", pick: (site) => pick(site.yard), hover }),
      data.remarks.map(paragraph),
      heading("Display"),
      scene.displayChoices(frame),
    ];
  }

  const pick = (yard) => frame.open(() => yardView(yard));
  const reset = () => scene.reset();
  const frame = new Frame(map, data, { yards, pickYard: pick, reset, tabs: { Sites: listView } });
  const scene = new Scene(map, data, yards, { describe, pick });
  frame.start(scene.legend());
}
