// What was understood and what is refused, each beside the option or the row that it is about.

import { byId, el, fill } from "./dom.js";
import { capitalised, wordsFor } from "./words.js";

// A flag, perhaps with NAME=VALUE, or with a word in capitals that stands for its value.
const FLAG =
  /(?<![\w-])(--[a-z][a-z-]*)(?: (["'])([^=]+)=(.*?)\2| ([\w-]+)=(\S*[^\s,;.])| (?:[A-Z]{2,}|now)\b)?/g;
const STAND_IN = /^(HEADER|UNIT|ZONE|CODEC|KW|N)$|\|/;

const placeOf = (key) => document.querySelector(`[data-key="${key}"]`);
let keysByFlag = {};

export function knowFlags(options) {
  keysByFlag = {
    ...Object.fromEntries(options.map(({ flag, key }) => [flag, key])),
    "--time-limit": "time_limit",
  };
}

/** The server's advice names flags of the command line. Here each is a button that leads to its field. */
export function linked(text) {
  const parts = [];
  let done = 0;
  for (const match of text.matchAll(FLAG)) {
    const [whole, flag, , quotedName, quotedValue, bareName, bareValue] = match;
    const key = keysByFlag[flag],
      name = quotedName ?? bareName,
      given = quotedValue ?? bareValue;
    const value = STAND_IN.test(given) ? "" : given;
    const label = key && wordsFor(key).label + (name ? `: ${name} = ${value || "…"}` : "");
    const link = key && el("button.link", { onclick: () => reveal(key, name, value) }, label);
    parts.push(text.slice(done, match.index), link || (flag === "--now" ? "“Replan from now”" : whole));
    done = match.index + whole.length;
  }
  return [...parts, text.slice(done)];
}

function reveal(key, name, value) {
  const place = placeOf(key) ?? placeOf("storage");
  const details = place.closest("details");
  if (details) details.open = true;
  const pairs = place.querySelector(".pairs");
  if (pairs && name) pairs.suggest(name, value);
  else place.querySelector("input, select, button").focus();
  place.scrollIntoView({ block: "center" });
}

/** Beside a row, its number says nothing more. */
const withoutRow = (text) => text.replace(/^row \d+(, column "[^"]*")?[:,]? /, "");

/** Beside its field, a problem has no file's name to follow, and no entry of a site file. */
const inPlace = (text) =>
  text
    .replace(/^(has|is|must) /, "it $1 ")
    .replace(/^\[\[storage]] number (.*?)(; add a line.*)?$/, "battery $1");

export function showMessages({ notes = [], warnings = [], problems = [] }, site, loads) {
  for (const slot of document.querySelectorAll(".messages")) fill(slot);
  for (const line of document.querySelectorAll("tr.fault")) line.remove();
  for (const line of document.querySelectorAll(".faulty")) line.classList.remove("faulty");
  for (const input of document.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
  fill(byId("general"));
  const slotOf = (key) => placeOf(key)?.querySelector(":scope > .messages") ?? byId("general");
  const sentence = (text) => linked(capitalised(text));

  for (const problem of problems) {
    const { key, row, text } = problem;
    if (
      key === "loads" &&
      row !== null &&
      loads.mark(problem, el("p.problem", {}, sentence(withoutRow(text))))
    )
      continue;
    const slot = slotOf(key),
      details = slot.closest("details");
    if (details) details.open = true;
    slot.append(el("p.problem", {}, sentence(inPlace(text))));
  }
  byId("general").append(...warnings.map((text) => el("p.note", {}, sentence(text))));
  // A typed number needs no echo.
  for (const { key, text } of notes.filter(({ key }) => !key || typeof site[key] === "object")) {
    slotOf(key).append(el("p.understood", {}, linked(text)));
  }
}

export function revealFirstProblem() {
  const problem = document.querySelector("main .problem");
  if (!problem) return;
  const row = problem.closest("tr")?.previousSibling,
    place = row ?? problem.closest("[data-key]");
  (place?.querySelector("[aria-invalid]") ?? place?.querySelector("input, button"))?.focus({
    preventScroll: true,
  });
  problem.scrollIntoView({ block: "center" });
}
