const plot = document.getElementById("schedule");
const rows = Object.keys(plot.layout).find((key) => plot.layout[key]?.type === "category"); // none without jobs

// Plotly has one hover mode per figure, but a load is read by time and a band of jobs by row.
plot.addEventListener("mouseover", ({ target }) => {
  if (!target.matches(".nsewdrag")) return;
  const onJobs = rows && target.dataset.subplot.endsWith(rows.replace("axis", ""));
  // Lines that cross each other, as the levels of many stores do, are read by the nearest point.
  const crossing = plot.data.some((trace) => trace.meta === "closest" && target.dataset.subplot.endsWith(trace.yaxis));
  const hovermode = crossing ? "closest" : !onJobs ? "x" : plot.data.some((trace) => trace.type === "bar") ? "closest" : "y";
  if (hovermode !== plot.layout.hovermode) Plotly.relayout(plot, { hovermode });
});

// In a long schedule, zooming the time also narrows the rows to the jobs that run in it.
plot.on("plotly_relayout", (change) => {
  const changed = (axis) => Object.keys(change).some((key) => key.startsWith(axis));
  if (!rows || !runs.length || !changed("xaxis") || changed(rows + ".")) return;
  const [from, to] = plot.layout.xaxis.range;
  const inView = ([start, end]) => start <= to && end >= from;
  const first = runs.findIndex(inView);
  if (first >= 0) Plotly.relayout(plot, { [rows + ".range"]: [runs.findLastIndex(inView) + 0.5, first - 0.5] });
});

// Plotly neither wraps titles nor shortens row names, so a narrow screen needs both done for it.
const NARROW = matchMedia("(max-width: 640px)");
const SHORT_NAME = 13; // characters
const PIXELS_PER_LETTER = 6.2;
const TALLER = 1.15; // makes room between the panels for titles of two lines
const titles = plot.layout.annotations.map((title) => title.text);
const wide = { height: plot.layout.height, top: plot.layout.margin.t };

// A key in HTML, which wraps, stands in for the legend.
const key = Object.assign(document.createElement("p"), { className: "key" });
for (const trace of plot.data.filter((each) => each.showlegend).sort((a, b) => (a.legendrank ?? 0) - (b.legendrank ?? 0))) {
  const mark = document.createElement("i"), entry = document.createElement("span");
  const fill = trace.line?.width ? null : trace.fillcolor ?? trace.marker?.color;
  Object.assign(mark.style, fill ? { background: fill } : { height: "2px", background: trace.line.color });
  entry.append(mark, new DOMParser().parseFromString(trace.name, "text/html").body.textContent); // it is escaped
  key.append(entry);
}
plot.closest("section").prepend(key);

function shortened(name) {
  const letters = name.trim().match(/&[#\w]+;|./gu) ?? [];
  if (letters.length <= SHORT_NAME) return name;
  return letters.slice(0, SHORT_NAME - 5).join("") + "…" + letters.slice(-4).join("");
}

function wrapped(title) {
  const [name, detail = ""] = title.split("</b>  ");
  const room = Math.floor(plot.clientWidth / PIXELS_PER_LETTER);
  const lines = detail.match(new RegExp(`\\S.{0,${room}}(?=\\s|$)`, "g")) ?? [];
  return [name + "</b>", ...lines].join("<br>");
}

async function fitWidth() {
  const narrow = NARROW.matches;
  const names = narrow && rows ? plot.data.at(-1).y : [];
  for (const box of [plot, plot.parentElement]) box.style.height = "auto";
  await Plotly.relayout(plot, {
    "margin.l": narrow ? 36 : 60,
    "margin.r": narrow ? 14 : 24,
    "margin.t": narrow ? 28 : wide.top,
    width: plot.clientWidth, // Once it is given a height, plotly no longer follows the window.
    height: wide.height * (narrow ? TALLER : 1),
    showlegend: !narrow,
    dragmode: narrow && matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls
    ...(rows && { [rows + ".labelalias"]: Object.fromEntries([...names].map((name) => [name, shortened(name)])) }),
  });
  const inset = plot.querySelector(".nsewdrag").getBoundingClientRect().x - plot.getBoundingClientRect().x;
  const change = {};
  titles.forEach((title, k) => {
    change[`annotations[${k}].text`] = narrow ? wrapped(title) : title;
    change[`annotations[${k}].font.size`] = narrow ? 11 : 13;
    change[`annotations[${k}].xshift`] = narrow ? -inset : 0;
    change[`annotations[${k}].align`] = "left";
  });
  await Plotly.relayout(plot, change);
  if (clock) await labelClock();
}

// The axis counts steps, so that a repeated hour keeps its width. `clock.offsets` lists [first step, seconds
// from UTC] for each stretch between the clock's changes.
const HOUR = 3600, DAY = 24 * HOUR, MONDAY = 4 * DAY;
const SPACINGS = [1 / 12, 1 / 4, 1 / 2, 1, 2, 3, 6, 12, 24, 48, 168, 336, 672, 2184].map((n) => Math.round(n * HOUR));
const TICK_ROOM = 62; // pixels

// Between the panels there is room for one line: the time, or at midnight the date.
const oneLine = (text) => text.replace("00:00<br>", "").split("<br>")[0];

function labelClock() {
  const [from, to] = plot.layout.xaxis.range;
  const width = plot.querySelector(".nsewdrag").getBoundingClientRect().width;
  const least = ((to - from) * clock.step * TICK_ROOM) / width;
  const spacing = SPACINGS.find((seconds) => seconds >= least) ?? Math.ceil(least / DAY) * DAY;
  const tickvals = [], ticktext = [];
  let lastDay;
  clock.offsets.forEach(([first, offset], k) => {
    const zero = clock.begin + offset;
    const begin = Math.max(from, first), next = clock.offsets[k + 1]?.[0] ?? Infinity;
    let wall = Math.ceil((zero + begin * clock.step - MONDAY) / spacing) * spacing + MONDAY;
    for (let step; (step = (wall - zero) / clock.step) <= to && step < next; wall += spacing) {
      const [weekday, date, month, year, time] = new Date(wall * 1000).toUTCString().replace(",", "").split(" ");
      const day = `${Number(date)} ${month}`;
      const [label, under] = spacing < DAY ? [time.slice(0, 5), `${weekday} ${day}`] : [day, year];
      tickvals.push(step);
      ticktext.push(under === lastDay ? label : `${label}<br>${under}`);
      lastDay = under;
    }
  });
  const change = {};
  for (const axis of Object.keys(plot.layout).filter((key) => key.startsWith("xaxis"))) {
    const labels = plot.layout[axis.replace("x", "y")].domain[0] === 0 ? ticktext : ticktext.map(oneLine);
    Object.assign(change, { [axis + ".tickvals"]: tickvals, [axis + ".ticktext"]: labels });
  }
  return Plotly.relayout(plot, change);
}

plot.on("plotly_relayout", (change) => {
  if (clock && Object.keys(change).some((key) => /^xaxis\d*\.(auto)?range|^autosize/.test(key))) labelClock();
});
addEventListener("resize", () => plot.isConnected && plot.clientWidth !== plot.layout.width && fitWidth());
if (NARROW.matches || clock) fitWidth();
