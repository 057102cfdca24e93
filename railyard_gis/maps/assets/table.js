// Sortable tables whose rows lead to the map.

const PAGE_ROWS = 150;
/** By a table's name, how the reader last sorted it and how many rows they asked for. */
const tableChoices = new Map();

/**
 * A column is {title, value(row), show(row)?, text?}; `value` orders it and `text` aligns it left.
 * Options: sort (a column's title), pick(row), hover(row or null), note(row) for a line of
 * small print under the row, limit (rows shown at first) and name.
 */
function table(rows, columns, { sort, pick, hover, note, name, limit = PAGE_ROWS } = {}) {
  const root = el("div", { "data-table": name });
  const chosen = tableChoices.get(name) ?? {};
  tableChoices.set(name, chosen);
  let sorted = columns.find((column) => column.title === (chosen.sort ?? sort));
  let descending = chosen.descending ?? !sorted?.text;
  limit = chosen.limit ?? limit;
  const align = (column) => (column.text ? "ry-text" : null);

  function compare(one, other) {
    const [a, b] = [sorted.value(one), sorted.value(other)];
    if (a == null || b == null) return (a == null) - (b == null);
    const order = typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
    return descending ? -order : order;
  }

  function head(column, position) {
    const onclick = () => {
      descending = column === sorted ? !descending : !column.text;
      sorted = column;
      Object.assign(chosen, { sort: column.title, descending });
      draw();
      root.querySelectorAll("th button")[position].focus();
    };
    const direction = column === sorted && (descending ? "descending" : "ascending");
    const button = el("button", { type: "button", onclick }, column.title);
    return el("th", { class: align(column), "aria-sort": direction }, button);
  }

  function line(row) {
    const cell = (column) =>
      el("td", { class: align(column) }, column.show?.(row) ?? number(column.value(row)));
    const attributes = pick && {
      class: "ry-pick",
      tabindex: 0,
      onclick: () => pick(row),
      onkeydown: (event) => event.key === "Enter" && event.target.matches("tbody") && pick(row),
      onmouseenter: () => hover?.(row),
      onmouseleave: () => hover?.(null),
    };
    const text = note?.(row);
    const print = text && el("td", { class: "ry-text", colspan: columns.length }, hint(text));
    return el("tbody", attributes, el("tr", {}, columns.map(cell)), print && el("tr", {}, print));
  }

  function draw() {
    const ordered = sorted ? [...rows].sort(compare) : rows;
    const showMore = () => {
      chosen.limit = limit *= 4;
      draw();
    };
    setChildren(
      root,
      el(
        "table",
        { class: "ry-table" },
        el("thead", {}, el("tr", {}, columns.map(head))),
        ordered.slice(0, limit).map(line),
      ),
      rows.length > limit &&
        hint(`${whole(limit)} of ${whole(rows.length)} rows. `, link("Show more", showMore)),
    );
  }

  if (!rows.length) return hint("None.");
  draw();
  return root;
}

const textColumn = (title, value, show = value) => ({ title, value, show, text: true });
const numberColumn = (title, value, format = number) => ({
  title,
  value,
  show: (row) => format(value(row)),
});
