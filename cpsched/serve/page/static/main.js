// The page from its start. `site` is one request for a plan: the form edits it, and the server reads it.

import { byId, chooseFiles, download, el, fill, takeDrops } from "./dom.js";
import { drawForm, tellOptionsInUse } from "./form.js";
import { Loads } from "./loads.js";
import { knowFlags, revealFirstProblem, showMessages } from "./messages.js";
import { askForReplan, timeText } from "./replanning.js";
import { clearResult, loadPlotly, revealResult, showResult } from "./result.js";
import { Search } from "./search.js";
import { ask, token } from "./server.js";
import { capitalised } from "./words.js";

const TYPING_PAUSE = 400; // milliseconds, after which the site is read again

let start, site, loads;
let understanding = {};
let edits = 0; // An answer to an older site than this is dropped.
let readingTimer, reading, search;

const hasLoads = () => Boolean(site.loads || site.storage || site.battery);

function tell(headline, detail = "", kind = "") {
  byId("bar").className = kind;
  if (byId("status").textContent === headline + detail) return; // A screen reader would say it again.
  fill(byId("status"), el("b", {}, headline), el("span", {}, detail));
}

/** An action whose failure shows in the bar. */
const attempt =
  (action) =>
  async (...given) => {
    try {
      await action(...given);
    } catch (error) {
      tell("That did not work", capitalised(error.message), "failed");
    }
  };

function offerReplan() {
  byId("replan").hidden = !start.has_plan || !hasLoads() || Boolean(search);
}

function useSite(next) {
  site = structuredClone(next);
  loads = new Loads(site, changed);
  drawForm(site, start, changed);
  clearResult();
  show({});
  changed({ atOnce: true });
}

function show(next) {
  understanding = next;
  showMessages(understanding, site, loads);
}

function changed({ atOnce = false, onlyShown = false } = {}) {
  if (onlyShown) return show(understanding);
  edits += 1;
  byId("welcome").hidden = hasLoads() || Boolean(start.site);
  byId("result").classList.add("outdated");
  offerReplan();
  tellOptionsInUse(site);
  remember();
  clearTimeout(readingTimer);
  readingTimer = setTimeout(attempt(read), atOnce ? 0 : TYPING_PAUSE);
  if (atOnce && !search) tell("Reading…");
}

/** An untouched site is not kept, so that a reload fetches the server's files anew. */
function remember() {
  const text = JSON.stringify(site);
  sessionStorage.removeItem("site");
  try {
    if (text !== JSON.stringify(freshSite())) sessionStorage.setItem("site", text);
  } catch {
    // It is too large to outlive a reload.
  }
}

async function read({ quietly = false } = {}) {
  reading?.abort();
  const edit = edits,
    { signal } = (reading = new AbortController());
  const found = await ask("page/read", site, signal).catch((error) => signal.aborted || tooLarge(error));
  if (edit !== edits || signal.aborted) return;
  loads.adopt(found.loads);
  show({ ...found, notes: found.notes.length ? found.notes : notesThatHold(found), of: { ...site } });
  if (search || quietly) return;
  if (found.problems.length) tellProblems(found.problems);
  else if (!hasLoads()) tell("Begin with your loads", start.problem ?? "", start.problem ? "failed" : "");
  else if (!byId("result").hidden) tell("The site has changed", "Plan again to see what that does.");
  else
    tell(
      "Ready to plan",
      start.site ? "The new plan replaces the one that your systems follow." : start.lastPlan,
    );
}

/** A half-typed option keeps the files from being read. Their notes stay, so that the page does not jump. */
function notesThatHold({ problems }) {
  const holds = ({ key }) =>
    site[key]?.base64 && site[key] === understanding.of[key] && !problems.some((each) => each.key === key);
  return understanding.notes?.filter(holds) ?? [];
}

/** The server has not read a site that is too large, so the largest file is blamed here. */
function tooLarge(error) {
  if (error.status !== 413) throw error;
  const size = (key) => site[key]?.base64?.length ?? 0;
  const key = Object.keys(site).reduce((largest, other) => (size(other) > size(largest) ? other : largest));
  return {
    loads: null,
    notes: [],
    problems: [{ key, row: null, text: "is too large for the page; keep the days that you plan" }],
  };
}

function tellProblems(problems) {
  const link = el("button.link", { onclick: revealFirstProblem }, "Show me");
  tell(
    problems.length > 1 ? `${problems.length} things need a look` : "One thing needs a look",
    link,
    "failed",
  );
}

async function plan(replan = {}) {
  if (!hasLoads()) return byId("loads").querySelector("button").focus();
  const request = structuredClone(site),
    edit = edits;
  clearTimeout(readingTimer);
  const understood = read({ quietly: true }).catch(() => {}); // The search reports the same failure.
  loadPlotly().catch(() => {});
  const own = (search = new Search());
  byId("plan").textContent = "Stop";
  offerReplan();
  tell("Planning…", "", "busy");
  try {
    const outcome = await own.run({ ...request, ...replan }, (news) => tellNews(news, own));
    await understood;
    if (!outcome) return tell("Stopped", "The search had not begun.");
    const { view, problems } = outcome;
    if (edit === edits) show({ ...understanding, problems, ...(view && { warnings: [] }) });
    if (!view) return (tellProblems(problems), revealFirstProblem());
    byId("result").classList.toggle("outdated", edit !== edits);
    await showResult(
      view,
      attempt(() => saveSite(request)),
    );
    revealResult();
    if (!view.workbook)
      return tell("No plan", start.has_plan ? "The last plan stays as it is." : "", "failed");
    Object.assign(start, { has_plan: true, lastPlan: "" });
    tell(
      `${own.isStopped ? "Stopped at" : "The bill is"} ${view.cards[0]?.value ?? ""}`,
      view.explanation,
      "done",
    );
  } finally {
    search = null;
    byId("plan").textContent = "Plan";
    offerReplan();
  }
}

function tellNews({ waiting, label, bill, gap, room }, { isStopped }) {
  if (waiting) tell("Waiting for the solver…", "", "busy");
  else if (!bill) tell(isStopped ? "Stopping…" : "Planning…", "", "busy");
  else tell(`${label} ${bill}${gap && ` · gap ${gap}`}`, isStopped ? "Stopping…" : room, "busy");
}

async function saveSite(request) {
  download("site.zip", await ask("page/save", request));
}

async function openSite(files) {
  if (mayDiscard()) useSite(await ask("page/open", { files }));
}

function mayDiscard() {
  return (
    !search &&
    (!hasLoads() || confirm("Replace the site on this page? Changes that you have not saved are lost."))
  );
}

function freshSite() {
  return start.site ?? { timezone: Intl.DateTimeFormat().resolvedOptions().timeZone };
}

async function begin() {
  start = await ask("page/start");
  if (start.has_plan) {
    const last = await ask("api/plan");
    start.lastPlan = `The last plan runs until ${timeText(last.end)}.`;
  }
  knowFlags(start.options);
  byId("lock").hidden = true;
  document.querySelector("main").hidden = document.querySelector("nav").hidden = false;
  useSite(JSON.parse(sessionStorage.getItem("site")) ?? freshSite());
}

async function unlock() {
  try {
    await begin();
  } catch (error) {
    byId("lock").hidden = byId("wrong-token").hidden = false;
    byId("wrong-token").textContent = error.status === 401 ? "That is not the token." : error.message;
    byId("token").select();
  }
}

fill(
  byId("zones"),
  Intl.supportedValuesOf("timeZone").map((value) => el("option", { value })),
);
byId("example").onclick = attempt(async () => {
  useSite(await ask("page/example"));
  byId("plan").focus();
});
byId("open").onclick = () => chooseFiles(attempt(openSite), { multiple: true });
byId("save").onclick = attempt(() => saveSite(site));
byId("reset").onclick = attempt(async () => {
  if (!mayDiscard()) return;
  sessionStorage.removeItem("site");
  await begin();
});
byId("plan").onclick = attempt(() => (search ? search.stop() : plan()));
byId("replan").onclick = attempt(async () => {
  const replan = await askForReplan(site);
  if (replan) await plan(replan);
});
byId("lock").onsubmit = (event) => {
  event.preventDefault();
  token.set(byId("token").value.trim());
  unlock();
};
// A browser would leave the page to show a file that misses its place.
takeDrops(
  document.body,
  attempt((files) =>
    files.some(({ name }) => /\.(zip|toml)$/i.test(name))
      ? openSite(files)
      : tell("Where does that file belong?", "Drop it on Loads, or on Prices or another line."),
  ),
);

if (!("locked" in document.body.dataset)) {
  attempt(begin)().finally(() => (document.querySelector("main").hidden = false));
} else if (token.get()) unlock();
else {
  byId("lock").hidden = false;
  byId("token").focus();
}
