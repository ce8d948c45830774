// Filtering and sorting for long tables. Without this script they are plain tables.

const numberIn = (text) => parseFloat(text.replace(/^</, "").replace(/^(-?)inf/, "$1Infinity"));

// A word must occur in the row. `n=500`, `n>500` and `coverage<0.9` test one column.
function condition(word, names) {
  const [, name, sign, wanted] = word.match(/^(.+?)(<=|>=|=|<|>)(.*)$/) ?? [];
  const column = names.indexOf(name);
  if (column < 0) return (cells) => cells.some((text) => text.includes(word));
  if (wanted === "") return () => true;
  return (cells) => {
    const gap = numberIn(cells[column]) - Number(wanted);
    return (sign.includes("=") && (gap === 0 || cells[column] === wanted))
      || (sign.includes("<") && gap < 0) || (sign.includes(">") && gap > 0);
  };
}

// Numbers by their value and words by the alphabet. Blanks come last either way.
function compare(first, second, direction) {
  if (first === "" || second === "") return (first === "") - (second === "");
  const gap = numberIn(first) - numberIn(second);
  return direction * (Number.isNaN(gap) ? first.localeCompare(second, "en", { numeric: true }) : gap);
}

for (const figure of document.querySelectorAll("figure.long")) {
  const body = figure.querySelector("tbody"), heads = [...figure.querySelectorAll("th")];
  const texts = (cells) => [...cells].map((cell) => cell.textContent.trim().toLowerCase());
  const rows = [...body.rows].map((row) => ({ row, cells: texts(row.cells) }));
  const names = texts(heads).map((name) => name.replaceAll(" ", "_"));

  const bar = Object.assign(document.createElement("div"), { className: "filter" });
  const input = Object.assign(document.createElement("input"), { type: "search", ariaLabel: "Filter the rows" });
  const count = document.createElement("span");
  input.placeholder = "Filter: words, column=value, column<number";
  bar.append(input, count);
  figure.querySelector(".scroll").before(bar);

  const refresh = () => {
    const conditions = input.value.toLowerCase().split(/\s+/).filter(Boolean).map((word) => condition(word, names));
    for (const { row, cells } of rows) row.hidden = !conditions.every((holds) => holds(cells));
    count.textContent = `${rows.filter(({ row }) => !row.hidden).length} of ${rows.length} rows. Click a heading to sort.`;
    body.classList.toggle("changed", conditions.length > 0 || heads.some((head) => head.ariaSort));
  };
  input.addEventListener("input", refresh);
  refresh();

  heads.forEach((head, column) => {
    const button = Object.assign(document.createElement("button"), { textContent: head.textContent });
    head.replaceChildren(button);
    head.addEventListener("click", () => {
      const order = { null: "ascending", ascending: "descending", descending: null }[head.ariaSort];
      for (const other of heads) other.ariaSort = other === head ? order : null;
      const direction = order === "ascending" ? 1 : -1;
      const sorted = order ? [...rows].sort((a, b) => compare(a.cells[column], b.cells[column], direction)) : rows;
      body.append(...sorted.map(({ row }) => row));
      refresh();
    });
  });
}
