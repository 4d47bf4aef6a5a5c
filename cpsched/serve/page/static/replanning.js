// The question before a replan: from when, and how full is each battery?

import { byId, el, fill } from "./dom.js";
import { valueOf } from "./fields.js";
import { ask } from "./server.js";

/** The server's times are on the site's clock, and stay so whatever the browser's zone is. */
const onTheWall = (time) => time.slice(0, 16);

export function timeText(time) {
  const form = {
    weekday: "short",
    day: "numeric",
    month: "short",
    hour: "2-digit",
    minute: "2-digit",
    timeZone: "UTC",
  };
  return new Date(`${onTheWall(time)}Z`)
    .toLocaleString("en-GB", { ...form, year: "numeric" })
    .replaceAll(",", "");
}

function forWhom({ loads }) {
  if (!loads.length) return "";
  return `, for ${loads[0].name}${loads.length > 1 ? ` and ${loads.length - 1} more` : ""},`;
}

/** The keys that make the site a replan of the server's last plan, or null if the planner cancels. */
export async function askForReplan(site) {
  const [plan, { at }] = await Promise.all([ask("api/plan"), ask("api/now")]);
  const isUnderWay = new Date(plan.start) <= new Date(at) && new Date(at) < new Date(plan.end);
  const clock = onTheWall(at);
  const now = el("input", {
    type: "datetime-local",
    required: true,
    value: isUnderWay ? clock : onTheWall(plan.now ?? plan.start),
  });
  const levels = (site.storage ?? []).map(() => el("input", { placeholder: "as planned" }));
  const labelled = (name, input, unit) =>
    el(
      "label.field",
      {},
      el("span.name", {}, name),
      el("span.box", {}, input, unit && el("span.unit", {}, unit)),
    );
  fill(
    byId("replanning-about"),
    `The last plan${forWhom(plan)} runs from ${timeText(plan.start)} to ${timeText(plan.end)}. `,
    isUnderWay ? "" : "The clock is outside it, so choose a time. ",
    "What it ran before then stays as it was, and the rest is planned anew with your changes.",
  );
  fill(
    byId("replanning-fields"),
    labelled(`Now, in ${plan.timezone}`, now),
    levels.map((input, k) => labelled(`${site.storage[k].name ?? "Battery"}: level now`, input, "kWh or %")),
  );

  const dialog = byId("replanning");
  byId("cancel").onclick = () => dialog.close();
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => (dialog.onclose = resolve));
  if (!dialog.returnValue) return null;
  const storage = site.storage?.map((entry, k) =>
    levels[k].value.trim() ? { ...entry, level: valueOf(levels[k].value) } : entry,
  );
  return { start_from: "latest", now: now.value === clock ? "now" : now.value, storage };
}
