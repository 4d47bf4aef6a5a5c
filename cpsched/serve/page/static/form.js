// The form around the loads. Options that have no place of their own stand under "More options".

import { byId, el, fill, removeButton } from "./dom.js";
import { field, fileName } from "./fields.js";
import { capitalised, wordsFor } from "./words.js";

const SERIES = ["prices", "tariff", "solar", "base_load", "export_price"];
const BASICS = ["limit", "demand_charge", "day", "timezone"];
const HINTS = { day: "For undated times. Empty is tomorrow." };
const ELSEWHERE = ["loads", "storage", ...SERIES, ...BASICS];
const SECTIONS = { SITE: "The site", STORAGE: "What may give way", TIME: "Time", READING: "Reading files" };
const TIME_LIMIT = {
  key: "time_limit",
  shape: "TEXT",
  section: "TIME",
  help: "how long to search for a cheaper plan",
};
const OF_A_BATTERY = ["capacity", "power"];
const NEW_BATTERY = { capacity: 100, power: 50 };

export function drawForm(site, { options, storage_options }, changed) {
  const placed = (option) => {
    const element = field(site, option, changed);
    element.dataset.key = option.key;
    element.append(el("div.messages"));
    return element;
  };
  const main = (key) => placed({ ...options.find((option) => option.key === key), help: HINTS[key] });
  fill(byId("series"), SERIES.map(main));
  fill(byId("basics"), BASICS.map(main));

  // `battery` is the short form of `storage`, and is shown only where a site file has it.
  const rest = [...options, TIME_LIMIT].filter(
    ({ key }) => !ELSEWHERE.includes(key) && (key !== "battery" || site.battery),
  );
  const sections = Object.entries(SECTIONS).map(([section, title]) => {
    const own = rest.filter((option) => option.section === section);
    return [
      el("h3", {}, title),
      el(
        "div.fields",
        {},
        own.map((option) => placed({ ...option, help: helpOf(option) })),
      ),
    ];
  });
  fill(byId("more"), sections);
  drawStorage(site, storage_options, changed);
}

/** What is folded away still counts, also for the next file, so it is named. */
export function tellOptionsInUse(site) {
  const keys = [...byId("more").querySelectorAll("[data-key]")].map(({ dataset }) => dataset.key);
  const labels = keys.filter((key) => key in site).map((key) => wordsFor(key).label);
  fill(byId("in-use"), labels.length > 0 && `In use: ${labels.join(", ")}`);
}

/** Without the clauses that speak of the command line. */
const helpOf = ({ help }) => capitalised(help.replace(/; [^;]*--.*| \(default.*/, "")) + ".";

function drawStorage(site, options, changed) {
  const entries = site.storage ?? [];
  function replace(storage) {
    if (storage.length) site.storage = storage;
    else delete site.storage;
    drawStorage(site, options, changed);
    byId("storage")
      .querySelector(storage.length > entries.length ? ".battery:last-of-type input" : ":scope > button")
      .focus();
    changed();
  }
  function battery(entry) {
    // A power is typed here. Only one that a site file gives as a series shows as a file.
    const fields = (chosen) =>
      el(
        "div.fields",
        {},
        chosen.map((option) => {
          const isTyped = option.shape === "AMOUNTS" && !fileName(entry[option.key]);
          return field(entry, isTyped ? { ...option, shape: "TEXT" } : option, changed);
        }),
      );
    const [main, rest] = [true, false].map((wanted) =>
      options.filter(({ key }) => OF_A_BATTERY.includes(key) === wanted),
    );
    const name = entry.name ?? "the battery";
    return el(
      "fieldset.battery",
      { "aria-label": capitalised(name) },
      fields(main),
      removeButton(name, () => replace(entries.filter((other) => other !== entry))),
      el(
        "details",
        {},
        el("summary", {}, entry.name ? `More about ${entry.name}` : "More about it"),
        fields(rest.filter(({ key }) => key !== "level")),
      ),
    );
  }
  const add = el(
    "button.quiet",
    { onclick: () => replace([...entries, { ...NEW_BATTERY }]) },
    entries.length ? "+ Add another" : "+ Add a battery",
  );
  byId("storage").dataset.key = "storage";
  fill(byId("storage"), entries.map(battery), el("div.messages"), add);
}
