// One control for each shape of option. Each edits `owner[key]`, and then calls `changed`.

import { chooseFiles, el, fill, removeButton, takeDrops } from "./dom.js";
import { wordsFor } from "./words.js";

const PLAIN_NUMBER = /^-?\d+(\.\d+)?$/;
const TEXT_ONLY = ["name", "circuit", "timezone", "day", "step", "begin", "until", "dates"];
const CHOICES = { dates: ["", "day-first", "month-first"] };
const ON_BY_DEFAULT = ["grid_charging", "export"];

/** What was typed, as a number where it plainly is one. The server reads all else, units included. */
export const valueOf = (text) => (PLAIN_NUMBER.test(text.trim()) ? Number(text) : text.trim());

function set(owner, key, value) {
  if (value === "" || value === undefined) delete owner[key];
  else owner[key] = value;
}

/** The name of a file, or of a table that a site file has inline. Nothing for a number. */
export const fileName = (value) =>
  typeof value !== "object" ? null : value.base64 !== undefined ? value.name : "from the site file";

function textInput(owner, key, changed) {
  const { unit, placeholder } = wordsFor(key);
  const input = CHOICES[key]
    ? el(
        "select",
        {},
        CHOICES[key].map((value) => el("option", { value }, value || "as each file shows")),
      )
    : el("input", { placeholder, autocomplete: "off", spellcheck: false });
  if (key === "timezone") input.setAttribute("list", "zones");
  if (key === "day" && /^(\d{4}-\d\d-\d\d)?$/.test(owner[key] ?? "")) input.type = "date";
  input.value = [owner[key] ?? []].flat().join(", ");
  input.oninput = () => {
    set(owner, key, TEXT_ONLY.includes(key) ? input.value.trim() : valueOf(input.value));
    changed();
  };
  return el("span.box", {}, input, unit && el("span.unit", {}, unit));
}

function text(owner, key, changed) {
  return el("label", {}, el("span.name", {}, wordsFor(key).label), textInput(owner, key, changed));
}

function names(owner, key, changed) {
  return text(owner, key, () => {
    if (key in owner)
      owner[key] = String(owner[key])
        .split(",")
        .map((name) => name.trim())
        .filter(Boolean);
    changed();
  });
}

function toggle(owner, key, changed) {
  const usual = ON_BY_DEFAULT.includes(key);
  const input = el("input", { type: "checkbox", checked: owner[key] ?? usual });
  input.onchange = () => {
    set(owner, key, input.checked === usual ? undefined : input.checked);
    changed();
  };
  return el("label.switch", {}, input, el("span.name", {}, wordsFor(key).label));
}

/** A file, chosen or dropped, or else a number. */
function source(owner, key, changed, { takesNumber = true } = {}) {
  const { label } = wordsFor(key),
    control = el("div.source");
  const put = ([file] = []) => {
    set(owner, key, file);
    draw();
    control.querySelector("button").focus();
    control.parentElement.querySelector(".messages")?.replaceChildren();
    changed({ atOnce: true });
  };
  function draw() {
    const name = fileName(owner[key]);
    const choose = el(
      "button.choose",
      { type: "button", onclick: () => chooseFiles(put) },
      name ? "Replace" : "File…",
    );
    choose.ariaLabel = `${name ? "Replace" : "Choose"} the file for ${label}`;
    const chip = el(
      "span.box.chip",
      {},
      el("span", {}, name),
      removeButton(`the file for ${label}`, () => put()),
    );
    const typed = takesNumber
      ? text(owner, key, changed)
      : el("div", {}, el("span.name", {}, label), el("span.box.none", {}, "none"));
    fill(control, name ? el("div", {}, el("span.name", {}, label), chip) : typed, choose);
  }
  draw();
  return takeDrops(control, put);
}

/** Lines of a name and a value. `control.suggest` adds one. */
function pairs(owner, key, changed) {
  const { label } = wordsFor(key),
    lines = el("div.lines");
  function collect() {
    const entries = {};
    for (const line of lines.children) {
      const [name, value] = [...line.querySelectorAll("input")].map((input) => input.value.trim());
      if (name && value) entries[name] = Object.hasOwn(entries, name) ? [entries[name], value].flat() : value;
    }
    set(owner, key, Object.keys(entries).length ? entries : undefined);
    changed();
  }
  function add(name = "", value = "") {
    const inputs = [
      ["name", name],
      ["value", value],
    ].map(([part, value]) =>
      el("input", { value, placeholder: part, "aria-label": `${label}: ${part}`, oninput: collect }),
    );
    const line = el("div.line", {}, inputs[0], "=", inputs[1]);
    line.append(removeButton(`this line of ${label}`, () => (line.remove(), adder.focus(), collect())));
    lines.append(line);
    return inputs;
  }
  for (const [name, values] of Object.entries(owner[key] ?? {}))
    for (const value of [values].flat()) add(name, value);
  const adder = el(
    "button.quiet",
    { type: "button", "aria-label": `Add to ${label}`, onclick: () => add()[0].focus() },
    "+ Add",
  );
  function suggest(name, value) {
    [...lines.children].find((line) => line.firstChild.value === name)?.remove();
    add(name, value)[1].focus();
    collect();
  }
  return el("div.pairs", { suggest }, el("span.name", {}, label), adder, lines);
}

const CONTROLS = {
  TEXT: text,
  NAMES: names,
  SWITCH: toggle,
  PAIRS: pairs,
  AMOUNTS: source,
  DOCUMENT: (...given) => source(...given, { takesNumber: false }),
};

export function field(owner, { key, shape, help }, changed) {
  const control = CONTROLS[shape](owner, key, changed);
  return el("div.field", { "data-shape": shape }, control, help && el("p.hint", {}, help));
}
