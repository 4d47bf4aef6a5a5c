// A plan: its figures, its downloads, the report's charts and the tables.

import { enliven } from "./chart.js";
import { byId, download, el, fill, fromBase64 } from "./dom.js";
import { linked } from "./messages.js";
import { capitalised } from "./words.js";

const VERDICTS = {
  optimal: "Cheapest",
  feasible: "Workable",
  infeasible: "Impossible",
  unknown: "Not found",
};
const OPEN_UP_TO = 8; // rows; a longer table is folded

let plotly;

/** It has megabytes, so it loads while the first plan is searched for. */
export function loadPlotly() {
  plotly ??= new Promise((onload, reject) => {
    const onerror = () => ((plotly = undefined), reject(new Error("The charts could not be loaded.")));
    document.head.append(el("script", { src: "static/plotly.js", onload, onerror }));
  });
  return plotly;
}

export function clearResult() {
  if (byId("schedule")?.data) Plotly.purge("schedule");
  fill(byId("result"));
  byId("result").hidden = true;
}

/** `saveSite` downloads the site that this plan was made for. */
export async function showResult(view, saveSite) {
  clearResult();
  const downloads = el(
    "div.buttons",
    { role: "group", "aria-label": "Downloads" },
    el("button.download", { onclick: () => download("plan.xlsx", fromBase64(view.workbook)) }, "Workbook"),
    el("button.download", { onclick: () => download("plan.json", view.json_plan) }, "JSON plan"),
    el("button.download", { onclick: saveSite }, "Site file"),
  );
  const cards = view.cards.map(({ name, value, remark }) =>
    el(
      name === "Saving" && !value.startsWith("-") ? "div.card.gain" : "div.card",
      {},
      el("dt", {}, name),
      el("dd", {}, el("b", {}, value), remark),
    ),
  );
  fill(
    byId("result"),
    el(
      "header",
      {},
      el(
        "div",
        {},
        el("h2", { id: "result-title", tabIndex: -1 }, view.workbook ? "The plan" : "No plan"),
        el("p.hint", {}, view.size.join(" · ")),
      ),
      view.workbook && downloads,
    ),
    el("p.verdict", {}, el(`span.badge.${view.status}`, {}, VERDICTS[view.status]), " ", view.explanation),
    cards.length > 0 && el("dl", {}, cards),
    view.notes.map((text) => el("p.note", {}, linked(capitalised(text)))),
    view.changes.length > 0 &&
      el(
        "div.card",
        {},
        el("h3", {}, "Since the earlier plan"),
        el(
          "ul",
          {},
          view.changes.map((text) => el("li", {}, text)),
        ),
      ),
    view.chart &&
      el("section.card.chart", { "aria-label": "Charts" }, el("div", {}, el("div", { id: "schedule" }))),
    view.tables.map(listing),
  );
  byId("result").hidden = false;
  if (view.chart) {
    await loadPlotly();
    await Plotly.newPlot("schedule", view.chart.data, view.chart.layout, view.chart.config);
    enliven(view.chart);
  }
}

export function revealResult() {
  byId("result-title").focus({ preventScroll: true });
  byId("result").scrollIntoView();
}

function listing({ title, header, rows }) {
  const line = (tag, cells) =>
    el(
      "tr",
      {},
      cells.map((cell) => el(tag, {}, cell)),
    );
  const table = el(
    "table.listing",
    {},
    el("thead", {}, line("th", header)),
    el(
      "tbody",
      {},
      rows.map((row) => line("td", row)),
    ),
  );
  return el(
    "details.card",
    { open: rows.length <= OPEN_UP_TO },
    el("summary", {}, title),
    el("div.scroll", {}, table),
  );
}
