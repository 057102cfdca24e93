// The box that finds a yard by its name or id.

const SEARCH_HITS = 8;

function searchBox(yards, pickYard) {
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const words = (text) => ` ${text.replace(/[^\p{L}\p{N}]+/gu, " ").trim()} `;
  /** From the best match down: all of a name or id, its first words, any words, their start. */
  const misfit = (yard, wanted) => {
    const texts = [yard.id, yard.name].map(plain);
    const tests = [
      (text) => text === wanted,
      (text) => words(text).startsWith(words(wanted)),
      (text) => words(text).includes(words(wanted)),
      (text) => text.startsWith(wanted),
      (text) => words(text).includes(words(wanted).trimEnd()),
      () => true,
    ];
    return tests.findIndex((test) => texts.some(test));
  };
  const hits = el("div");
  const pick = (yard) => {
    input.value = "";
    hits.replaceChildren();
    pickYard(yard);
  };
  const oninput = () => {
    const wanted = plain(input.value.trim());
    const found = yards
      .filter((yard) => wanted && plain(fullName(yard)).includes(wanted))
      .sort((a, b) => misfit(a, wanted) - misfit(b, wanted));
    setChildren(
      hits,
      found.slice(0, SEARCH_HITS).map((yard) => link(fullName(yard), () => pick(yard))),
      found.length > SEARCH_HITS && hint(`and ${found.length - SEARCH_HITS} more`),
      wanted && !found.length && hint("No yard has that name or id."),
    );
  };
  const onkeydown = (event) => {
    if (event.key === "Enter" && !event.isComposing) hits.querySelector("button")?.click();
  };
  const label = { placeholder: "Find a yard", "aria-label": "Find a yard" };
  const input = el("input", { type: "search", ...label, oninput, onkeydown });
  return el("div", { class: "ry-search" }, input, hits);
}
