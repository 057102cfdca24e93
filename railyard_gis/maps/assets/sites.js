// The map of the sites that are proposed for a new yard.

function showSites(map, data) {
  const yards = readYards(data.yards);
  const sites = records(data.sites);
  for (const site of sites) {
    Object.assign(site, { yard: yards[site.yard], nearest: yards[site.nearest_yard] });
  }
  const hasSavings = sites.some((site) => site.saving != null);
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
          hasSavings && ["Saving", `${estimate(site.saving)} car-hours a day`],
          ["Score", whole(site.score)],
          ["Cars that pass", `${whole(site.passing_cars)} a day`],
          site.dividing_cars != null && ["Cars that divide", `${whole(site.dividing_cars)} a day`],
          ["Local cars", `${whole(site.local_cars)} a day`],
          site.nearest && ["Nearest yard", `${scene.name(site.nearest)}, ${whole(site.nearest_km)} km`],
        ]),
    ];
  }

  function listView() {
    const columns = [
      textColumn("Site", (site) => site.rank, (site) => `${site.rank}. ${scene.name(site.yard)}`),
      hasSavings && numberColumn("Saving, car-hours a day", (site) => site.saving, estimate),
      numberColumn("Score", (site) => site.score, whole),
    ].filter(Boolean);
    const hover = (site) => scene.yards.hover(site?.yard);
    const note = (site) => [
      site.kind,
      site.nearest && `, ${whole(site.nearest_km)} km from ${scene.name(site.nearest)}`,
      ". Cars a day: ",
      `${whole(site.passing_cars)} pass, `,
      site.dividing_cars != null && `${whole(site.dividing_cars)} divide, `,
      `${whole(site.local_cars)} are local.`,
    ];
    return [
      hint(hasSavings ? `${MEANINGS.Saving} It decides the order.` : MEANINGS.Score),
      table(sites, columns, { name: "sites", pick: (site) => pick(site.yard), hover, note }),
      data.remarks.map(paragraph),
    ];
  }

  const pick = (yard) => frame.open(() => yardView(yard));
  const frame = new Frame(map, data, { yards, pickYard: pick, tabs: { Sites: listView } });
  const scene = new Scene(map, data, yards, { describe, pick, noteKey: "place in the list" });
  frame.start(scene);
}
