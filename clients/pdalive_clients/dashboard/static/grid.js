// The sample list as a table to type in, with each run's results in its row.

import { el, fill } from "./dom.js";
import { amountCell, statusBadge } from "./results.js";
import { FIXED, ROLES, paste } from "./sheet.js";

export const KEYS =
  "Paste from Excel. Ctrl+D fills down, also over cells chosen with Shift. Alt+↑↓ moves a row. Ctrl+Z undoes.";

const titled = (heading, at) => (at < FIXED ? heading[0].toUpperCase() + heading.slice(1) : heading);

export function sampleGrid(context) {
  const [head, body] = [el("tr"), el("tbody")];
  const roles = el(
    "datalist",
    { id: "roles" },
    ROLES.map((value) => el("option", { value })),
  );
  const node = el("div", { class: "grid card" }, el("table", {}, el("thead", {}, head), body), roles);
  let [session, shape, anchor] = [null, "", null];

  const placeOf = (input) => [input.closest("tr").sectionRowIndex, input.closest("td").cellIndex];
  const inputAt = (row, column) => body.children[row]?.children[column]?.querySelector("input");
  const typed = (input) => input.value !== input.defaultValue;

  function commit(input) {
    if (!typed(input)) return;
    const [[row, column], text] = [placeOf(input), input.value.trim()];
    const role = column === 1 && text && ROLES.filter((each) => each.startsWith(text.toLowerCase()));
    input.defaultValue = input.value;
    session.edit((sheet) => (sheet.rows[row][column] = role?.length === 1 ? role[0] : text));
  }

  function mark(row, column) {
    for (const cell of body.querySelectorAll(".chosen")) cell.classList.remove("chosen");
    if (anchor == null || anchor === row) return;
    for (let at = Math.min(anchor, row); at <= Math.max(anchor, row); at += 1) {
      inputAt(at, column).classList.add("chosen");
    }
  }

  function onkeydown(event) {
    if (!event.target.matches("input") || !session.editable) return;
    const [row, column] = placeOf(event.target);
    const step = { ArrowDown: 1, Enter: 1, ArrowUp: -1 }[event.key];
    const command = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
    if (event.key === "Escape") event.target.value = event.target.defaultValue;
    if (!step && command !== "d" && (command !== "z" || typed(event.target))) return;
    event.preventDefault();
    commit(event.target);
    if (command === "z") session.undo();
    else if (command === "d") {
      const from = anchor == null || anchor === row ? Math.max(row - 1, 0) : Math.min(anchor, row);
      const to = Math.max(anchor ?? row, row);
      session.edit(({ rows }) =>
        rows.slice(from, to + 1).forEach((cells) => (cells[column] = rows[from][column])),
      );
    } else if (inputAt(row + step, column)) {
      if (event.altKey) session.edit(({ rows }) => rows.splice(row + step, 0, ...rows.splice(row, 1)));
      anchor = event.shiftKey ? (anchor ?? row) : null;
      inputAt(row + step, column).select();
      mark(row + step, column);
    }
  }

  body.addEventListener("keydown", onkeydown);
  body.addEventListener("focusout", ({ target }) => target.matches("input") && commit(target));
  body.addEventListener("mousedown", ({ target, shiftKey }) => {
    if (!target.matches("input")) return;
    const before = body.contains(document.activeElement) ? placeOf(document.activeElement)[0] : null;
    anchor = shiftKey ? (anchor ?? before) : null;
    mark(...placeOf(target));
  });
  body.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    if (!session.editable || !/[\t\n]/.test(text)) return;
    event.preventDefault();
    event.target.value = event.target.defaultValue;
    session.edit((sheet) => paste(sheet, text, ...placeOf(event.target)));
  });

  function rebuild({ headings, rows }, analytes) {
    const focused = body.contains(document.activeElement) && document.activeElement.matches("input");
    const place = focused && placeOf(document.activeElement);
    const input = (at) => el("input", { list: at === 1 && "roles", autocomplete: "off", size: 1 });
    const columns = [...headings.keys(), ...analytes.map(() => 0), 0];
    const cells = () => columns.map((at) => el("td", { class: at ? "typed" : false }, at > 0 && input(at)));
    body.replaceChildren(...rows.map(() => el("tr", {}, cells())));
    if (place) inputAt(...place)?.focus();
  }

  function showRow(line, cells, at, row, analytes) {
    const { look, mistake, sheet } = session;
    line.dataset.role = cells[1];
    fill(
      line.children[0],
      row?.run ? el("a", { href: context.link("review", { run: row.run }) }, row.name) : cells[0],
    );
    cells.forEach((text, column) => {
      const input = line.children[column].querySelector("input");
      if (!input) return;
      if (!typed(input)) input.value = input.defaultValue = text;
      input.readOnly = !session.editable;
      input.ariaLabel = `${sheet.headings[column]} of ${cells[0]}`;
      input.ariaInvalid = String(mistake?.row === at && mistake.column === column);
    });
    const results = { ...look.live[row?.run], ...row?.results };
    analytes.forEach((name, column) => {
      const cell = line.children[cells.length + column];
      cell.className = "result";
      fill(
        cell,
        Object.hasOwn(results, name) && cells[1] !== "skip" && amountCell({ ...results[name], unit: null }),
      );
    });
    const expected = look.report.method && Object.keys(look.report.units).length && !session.busy;
    const lacking = expected && row?.state === "complete" && !Object.keys(results).length;
    const state = lacking && cells[1] !== "skip" ? "no results" : (row?.state ?? "waiting");
    fill(line.lastChild, state !== "complete" && statusBadge(state));
    line.lastChild.title = state === "archived" ? row.warnings.join(" ") : "";
  }

  function show(given) {
    session = given;
    const { sheet, look } = session;
    const analytes = Object.keys(look.report.units);
    const found = analytes.map((name) =>
      el("th", { class: "result" }, `${name} found (${look.report.units[name]})`),
    );
    fill(
      head,
      sheet.headings.map((heading, at) => el("th", {}, titled(heading, at))),
      found,
      el("th"),
    );
    const wanted = String([sheet.rows.length, sheet.headings.length, analytes.length]);
    if (wanted !== shape) {
      shape = wanted;
      rebuild(sheet, analytes);
    }
    const rows = new Map(look.report.rows.map((row) => [row.file, row]));
    sheet.rows.forEach((cells, at) => showRow(body.children[at], cells, at, rows.get(cells[0]), analytes));
  }

  return { node, show };
}
