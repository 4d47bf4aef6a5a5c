// The table of loads. A file goes to the server as it is until its first edit, and from then on as CSV.

import { byId, chooseFiles, el, fill, removeButton, takeDrops, toBase64 } from "./dom.js";
import { fileName } from "./fields.js";

const FIRST_ROWS = 12; // shown until all are asked for
const SHORT_CELL = 9; // characters that fit a third of a phone
const HEADER = ["name", "arrival", "departure", "energy (kWh)", "power (kW)"];
const FIRST_LOAD = ["Van 1", "18:00", "07:00", "40", "11"];
const FURTHER_COLUMNS = {
  "min power (kW)": "it may turn down to this",
  "min run (min)": "it may pause after this long",
  "duration (min)": "in place of energy or power",
  "delivered (kWh)": "what it has had, for a replan",
  started: "when it really began, for a replan",
  after: "a load that must end first",
  group: "its loads take turns",
  circuit: "one of the circuits in More options",
  repeat: "daily or Mon-Fri, with Until",
  priority: "its weight, with Best effort",
};

const CLOSING = {
  onkeydown({ key }) {
    if (key !== "Escape") return;
    this.open = false;
    this.firstChild.focus();
  },
};
for (const event of ["click", "focusin"]) {
  document.addEventListener(
    event,
    ({ target }) => target.closest(".menu") ?? document.querySelector(".menu")?.removeAttribute("open"),
  );
}

export class Loads {
  #site;
  #changed;
  #grid = null;
  #isEdited = false;
  #showsAll = false;
  #messages = el("div.messages");

  constructor(site, changed) {
    this.#site = site;
    this.#changed = changed;
    byId("loads").dataset.key = "loads";
    takeDrops(byId("loads").closest(".card"), ([file]) => this.#put(file));
    this.#draw();
  }

  /** Take the cells that the server found in the file, unless they are being edited. */
  adopt(grid) {
    if (!grid || this.#isEdited || JSON.stringify(grid) === JSON.stringify(this.#grid)) return;
    const hadFocus = byId("loads").contains(document.activeElement);
    this.#grid = grid;
    this.#draw();
    if (hadFocus) byId("loads").querySelector(".choose").focus({ preventScroll: true });
  }

  /** Put a message under the row that it is about. False if the table has no such row. */
  mark({ row, text }, message) {
    const index = this.#grid?.numbers.indexOf(row) ?? -1;
    if (index < 0) return false;
    const body = byId("loads").querySelector("tbody");
    const line = body.querySelector(`[data-index="${index}"]`) ?? body.appendChild(this.#row(index));
    const column = this.#grid.header.findIndex((name) => text.includes(`column "${name}"`));
    line.classList.add("faulty");
    line.querySelectorAll("input")[column]?.setAttribute("aria-invalid", "true");
    line.after(el("tr.fault", {}, el("td", { colSpan: this.#grid.header.length + 2 }, message)));
    return true;
  }

  #put(file) {
    if (file) this.#site.loads = file;
    else delete this.#site.loads;
    this.#grid = null;
    this.#isEdited = this.#showsAll = false;
    this.#draw();
    byId("loads").querySelector(".choose").focus();
    fill(this.#messages);
    this.#changed({ atOnce: true });
  }

  #edited() {
    const { separator, titles, header, rows } = this.#grid;
    const quoted = (cell) =>
      /[",;|\t\n]/.test(cell) ? `"${cell.replaceAll('"', '""').replaceAll("\n", " ")}"` : cell;
    const lines = [...titles.map((title) => [title]), header, ...rows].map((cells) =>
      cells.map(quoted).join(separator),
    );
    const name =
      (this.#site.loads?.name ?? "loads").replace(/\.(xls[xm](#.*)?|\w{2,4}(\.gz)?)$/i, "") + ".csv";
    // The byte order mark tells the server and any spreadsheet that this is UTF-8.
    this.#site.loads = { name, base64: toBase64(new TextEncoder().encode(`\ufeff${lines.join("\n")}\n`)) };
    this.#grid.numbers = rows.map((_, index) => titles.length + 2 + index);
    this.#isEdited = true;
    byId("loads").querySelector(".chip span")?.replaceChildren(name);
    this.#changed();
  }

  /** After a change of rows or columns. `focus` finds the element that the keyboard goes on from. */
  #reshaped(focus) {
    this.#edited();
    this.#draw();
    focus(byId("loads"))?.focus();
  }

  #draw() {
    const choose = (label) =>
      el("button.choose", { onclick: () => chooseFiles(([file]) => this.#put(file)) }, label);
    if (this.#site.loads === undefined) {
      const byHand = () => {
        this.#grid = { separator: ",", titles: [], header: [...HEADER], rows: [[...FIRST_LOAD]] };
        this.#reshaped((box) => box.querySelector("td input"));
      };
      const drop = el(
        "div.drop",
        {},
        el("p", {}, el("b", {}, "Drop your table of loads here")),
        el(
          "p.hint",
          {},
          "CSV or Excel, with a row for each van or machine: its name, arrival, departure, energy and power.",
        ),
        el(
          "div.buttons",
          {},
          choose("Choose a file"),
          el("button.quiet", { onclick: byHand }, "Type them in"),
        ),
      );
      return fill(byId("loads"), drop, this.#messages);
    }
    const chip = el(
      "span.box.chip",
      {},
      el("span", {}, fileName(this.#site.loads)),
      removeButton("all loads", () => this.#put()),
    );
    fill(
      byId("loads"),
      el("div.source", {}, chip, choose("Replace")),
      this.#grid && [this.#table(), this.#tools()],
      this.#messages,
    );
  }

  #table() {
    const { header, rows } = this.#grid;
    const shown = this.#showsAll ? rows : rows.slice(0, FIRST_ROWS);
    return el(
      "div.scroll",
      {},
      el(
        "table.loads",
        {},
        el(
          "thead",
          {},
          el(
            "tr",
            {},
            header.map((name) => el("th", { scope: "col" }, name)),
            el("td"),
          ),
        ),
        el(
          "tbody",
          {},
          shown.map((_, index) => this.#row(index)),
        ),
      ),
    );
  }

  #row(index) {
    const { header, rows } = this.#grid;
    const cell = (value, column) => {
      const input = el("input", {
        value,
        "aria-label": `${header[column]}, load ${index + 1}`,
        spellcheck: false,
      });
      // Wide enough for the longest of the first cells, such as a date with its time.
      input.size = Math.min(Math.max(4, ...rows.slice(0, FIRST_ROWS).map((row) => row[column].length)), 26);
      input.oninput = () => {
        rows[index][column] = input.value;
        this.#edited();
      };
      input.onkeydown = (event) => {
        const step = { ArrowUp: -1, ArrowDown: 1, Enter: 1 }[event.key];
        if (!step) return;
        event.preventDefault();
        byId("loads")
          .querySelectorAll(`[data-index="${index + step}"] input`)
          [column]?.select();
      };
      return el(input.size > SHORT_CELL ? "td.long" : "td", { "data-label": header[column] }, input);
    };
    const remove = () => {
      rows.splice(index, 1);
      this.#reshaped(
        (box) => box.querySelector(`[data-index="${index}"] .remove`) ?? box.querySelector(".tools button"),
      );
    };
    return el(
      "tr",
      { "data-index": index },
      rows[index].map(cell),
      el("td", {}, removeButton(`load ${index + 1}`, remove)),
    );
  }

  #tools() {
    const { header, rows } = this.#grid;
    const addRow = () => {
      rows.push(header.map(() => ""));
      this.#showsAll = true;
      this.#reshaped((box) => box.querySelector("tbody tr:last-child input"));
    };
    const addColumn = (name) => {
      header.push(name);
      for (const row of rows) row.push("");
      this.#reshaped((box) => box.querySelector("tbody td:nth-last-child(2) input"));
    };
    const showAll = () => {
      this.#showsAll = true;
      this.#draw();
      byId("loads").querySelector(`[data-index="${FIRST_ROWS}"] input`).focus();
      this.#changed({ onlyShown: true });
    };
    const bare = (name) => name.toLowerCase().replace(/ *\(.*/, "");
    const further = Object.entries(FURTHER_COLUMNS).filter(
      ([name]) => !header.map(bare).includes(bare(name)),
    );
    return el(
      "div.tools",
      {},
      el("button.quiet", { onclick: addRow }, "+ Add a load"),
      el(
        "details.menu",
        CLOSING,
        el("summary", {}, "+ Add a column"),
        el(
          "div",
          {},
          further.map(([name, help]) =>
            el("button", { onclick: () => addColumn(name) }, el("b", {}, name), el("span.hint", {}, help)),
          ),
        ),
      ),
      !this.#showsAll &&
        rows.length > FIRST_ROWS &&
        el("button.quiet", { onclick: showAll }, `Show all ${rows.length} rows`),
    );
  }
}
