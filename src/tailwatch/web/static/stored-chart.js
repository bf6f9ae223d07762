// A portfolio through any stored day: its use of limits, its P&L and one measure.
import { reportLinks } from "./cases.js";
import { byId, element, patch } from "./dom.js";
import { clockOf, duration, money, utilisation } from "./format.js";
import { axis, colour, draw, moneyAxis, nthStyle, plain, translucent } from "./plot.js";
import { getJson, Poll } from "./requests.js";
import { headlineMeasures, measureLabel, userText } from "./widgets.js";

const POLL_MS = 10_000;
const MOST_DOTS = 40;
const SHORTEST_AXIS_MS = 900_000;
const GAP_IN_STEPS = 5; // Across a pause this much longer than is usual, no line is drawn.

export class StoredChart {
  #box = byId("stored-chart");
  #day = byId("stored-day");
  #measure = byId("stored-measure");
  #record = null;
  #figures = null;
  #temporary = false;
  #poll = new Poll(
    POLL_MS,
    () => {
      const day = this.#day.value;
      return getJson("api/figures", { portfolio: this.#record.portfolio, ...(day && { day }) });
    },
    (figures) => this.#draw(figures),
    ({ status, message }) =>
      this.#explain(status === 404 ? "Nothing is stored yet." : `The history cannot be read now: ${message}`),
  );

  constructor() {
    const redraw = () => this.#record && this.#figures && this.#draw(this.#figures);
    byId("stored-card").hidden = false;
    this.#day.addEventListener("change", () => this.#poll.now());
    this.#measure.addEventListener("change", redraw);
    addEventListener("resize", redraw);
    for (const medium of ["print", "(prefers-color-scheme: dark)"])
      matchMedia(medium).addEventListener("change", redraw);
  }

  show(record, temporary) {
    const other = record?.portfolio !== this.#record?.portfolio;
    [this.#record, this.#temporary] = [record, temporary];
    if (!record) return this.#poll.stop();
    if (!other) return;
    this.#explain("Loading…");
    this.#poll.now();
  }

  #explain(words) {
    this.#figures = null;
    this.#box.hidden = this.#measure.hidden = true;
    this.#day.hidden = !this.#day.length;
    patch(byId("stored-legend"));
    patch(byId("stored-note"), words);
  }

  #draw(figures) {
    const { day, days, ts, measures } = figures;
    const record = this.#record;
    const offered = new Set([this.#day.value, ...days].filter(Boolean).sort().reverse());
    offer(this.#day, [["", "Latest day"], ...[...offered].map((each) => [each, each])], "");
    if (!ts.length) return this.#explain(day ? `Nothing is stored for ${day}.` : "Nothing is stored yet.");
    const labels = Object.keys(measures).map((name) => [name, measureLabel(record, name)]);
    offer(this.#measure, labels, headlineMeasures(record, () => true)[0]);
    this.#figures = figures;
    this.#box.hidden = this.#day.hidden = false;
    this.#measure.hidden = !labels.length;
    const limits = Object.entries(figures.utilisation).map(([name, series], at) => {
      const peak = series.high.indexOf(Math.max(...series.high.filter((share) => share !== null)));
      return { name, series, peak, ...nthStyle(at) };
    });
    const measure = this.#measure.value;
    const panels = [
      limits.length > 0 && limitPanel(limits, ts),
      moneyPanel("Day’s P&L", figures.day_pnl),
      labels.length > 0 && moneyPanel(measureLabel(record, measure), measures[measure]),
    ];
    drawPanels(this.#box, panels.filter(Boolean), figures);
    patch(byId("stored-legend"), limits.map((limit) => legendEntry(limit, ts)));
    patch(
      byId("stored-note"),
      `${day}, in periods of ${duration(figures.period_seconds)}; times are UTC. `,
      "Lines join the periods’ last values, and bands span their lowest and highest. ",
      this.#temporary && "Kept only until Tailwatch stops. ",
      reportLinks(day, "That day’s report").map((link, at) => [at > 0 && " · ", link]),
    );
  }
}

/** Options are left alone unless they differ, since the reader may have the list open. */
function offer(select, options, otherwise) {
  const content = JSON.stringify(options);
  if (select.dataset.options === content) return;
  const chosen = [select.value, otherwise].find((value) => options.some(([each]) => each === value));
  select.dataset.options = content;
  select.replaceChildren(...options.map(([value, words]) => new Option(words, value, false, value === chosen)));
}

const legendEntry = ({ name, series, peak, color, border }, ts) =>
  element(
    "span",
    { style: `--series: ${color}; --stroke: ${border}` },
    element("span.swatch"),
    userText(name),
    element("small.number", `peak ${utilisation(series.high[peak])} at ${clockOf(ts[peak]).slice(0, 5)}`),
  );

function limitPanel(limits, ts) {
  const highest = Math.max(1, ...limits.map(({ series, peak }) => series.high[peak]));
  return {
    title: "Use of limits",
    axis: axis({ tickformat: ".0%", fixedrange: true, range: [0, 1.12 * highest] }),
    lines: limits.map((limit) => ({ ...limit, format: utilisation })),
    marks: [
      {
        mode: "markers",
        hoverinfo: "skip",
        x: limits.map(({ peak }) => ts[peak]),
        y: limits.map(({ series, peak }) => series.high[peak]),
        marker: { symbol: "diamond", size: 8, color: limits.map(({ color }) => color) },
      },
    ],
    ceiling: 1,
  };
}

function moneyPanel(name, series) {
  const size = Math.max(...series.high.map(Math.abs), ...series.low.map(Math.abs));
  return {
    title: name,
    axis: moneyAxis(size, { rangemode: "tozero", zeroline: true, zerolinecolor: colour("loss") }),
    lines: [{ name, series, color: colour("muted"), format: money }],
    marks: [],
  };
}

function drawPanels(box, panels, { ts, period_seconds: period }) {
  const times = ts.map(Date.parse);
  const margin = Math.max(1000 * period, (SHORTEST_AXIS_MS - times.at(-1) + times[0]) / 2);
  const range = [times[0] - margin, times.at(-1) + margin].map((at) => new Date(at).toISOString());
  const xaxis = axis({ type: "date", range, fixedrange: true, tickformat: "%H:%M", anchor: "free" });
  const layout = { xaxis, shapes: [] };
  const traces = panels.flatMap(({ title, lines, marks, ceiling, ...panel }, at) => {
    const suffix = at ? at + 1 : "";
    const top = 1 - at / panels.length;
    layout[`yaxis${suffix}`] = {
      ...panel.axis,
      title: { text: plain(title, 20), font: { size: 11 }, standoff: 8 },
      domain: [top - 0.88 / panels.length, top],
      nticks: 5,
    };
    if (ceiling) {
      const line = { color: colour("breach"), width: 1.3, dash: "longdash" };
      layout.shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: ceiling, y1: ceiling, line });
    }
    const drawn = [...lines.flatMap((line) => bandAndLine(line, ts, times)), ...marks];
    return drawn.map((trace) => ({ ...trace, yaxis: `y${suffix}` }));
  });
  draw(box, traces, layout);
}

function bandAndLine({ name, series: { last, low, high }, color, dash, format }, ts, times) {
  const runs = runsWithoutGaps(times, last);
  const along = (pick) => runs.flatMap((run) => [...run.map(pick), null]);
  const around = (out, back) =>
    runs.flatMap((run) => [...run.map((at) => out[at]), ...run.map((at) => back[at]).reverse(), null]);
  const tip = (at) =>
    `${plain(name)} at ${clockOf(ts[at])}: ${plain(format(last[at]))}<br>` +
    plain(`From ${format(low[at])} to ${format(high[at])}`, 80);
  return [
    {
      mode: "lines",
      hoverinfo: "skip",
      x: around(ts, ts),
      y: around(high, low),
      fill: "toself",
      fillcolor: translucent(color, 0.18),
      line: { width: 1, color: translucent(color, 0.18) },
    },
    {
      mode: ts.length <= MOST_DOTS || runs.some((run) => run.length === 1) ? "lines+markers" : "lines",
      hoverinfo: "text",
      x: along((at) => ts[at]),
      y: along((at) => last[at]),
      text: along(tip),
      line: { color, dash, width: 1.6 },
      marker: { color, size: 5 },
    },
  ];
}

function runsWithoutGaps(times, values) {
  const steps = times.slice(1).map((time, at) => time - times[at]);
  const usual = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  const runs = [];
  values.forEach((value, at) => {
    if (value === null) return;
    if (!at || values[at - 1] === null || steps[at - 1] > GAP_IN_STEPS * usual) runs.push([]);
    runs.at(-1).push(at);
  });
  return runs;
}
