// The frame of the loss chart: its scales, its limit lines and its gaps.
import { clockOf, dateOf, money, whole } from "./format.js";
import { axis, colour, moneyAxis, plain, tag, translucent } from "./plot.js";

const PIXELS_PER_TICK = 120;
const LIMIT_IN_REACH = 3; // A limit further above the data than this would flatten it.

export function timeAxis(history, rows, range, width) {
  const count = Math.max(2, Math.floor(width / PIXELS_PER_TICK));
  const spacing = (range[1] - range[0]) / count;
  const after = (x) =>
    rows.find((row) => history.observation[row] >= x && history.observation[row] < x + spacing / 3);
  const found = Array.from({ length: count }, (_, at) => after(range[0] + (at + 0.4) * spacing));
  const ticks = rows.length <= count ? rows : found.filter((row) => row !== undefined);
  const times = ticks.map((row) => history.ts[row]);
  const daily =
    times.length > 2 && new Set(times.map((ts) => ts && dateOf(ts))).size === times.length;
  const label = (ts, at) => {
    if (!ts) return `no. ${whole(history.observation[ticks[at]])}`;
    if (daily) return dateOf(ts);
    return dateOf(ts) === dateOf(times[at - 1] ?? "")
      ? clockOf(ts)
      : `${clockOf(ts)}<br>${dateOf(ts)}`;
  };
  return axis({
    range: [...range],
    tickvals: ticks.map((row) => history.observation[row]),
    ticktext: times.map(label),
    tickangle: 0,
    showgrid: false,
    showline: true,
    ticks: "outside",
    tickcolor: colour("line"),
  });
}

/** The loss axis, wide enough for `amounts` and for the limits that are within reach of them. */
export function lossAxis(amounts, limits) {
  const highest = amounts.reduce((a, b) => Math.max(a, b), 0);
  const lowest = amounts.reduce((a, b) => Math.min(a, b), 0);
  const near = limits
    .map((limit) => limit.threshold)
    .filter((line) => line <= LIMIT_IN_REACH * highest);
  const top = Math.max(highest, ...near);
  const span = top - lowest || 1;
  return moneyAxis(span, { range: [lowest - 0.03 * span, top + 0.1 * span] });
}

export function limitLines(limits, top) {
  const color = colour("breach");
  const reached = limits.filter((limit) => limit.threshold <= top);
  const words = (limit) =>
    `Limit “${plain(limit.name)}”${limit.basis === "typical" ? ", on typical" : ""}: ${money(limit.threshold)}`;
  const beyond = limits
    .filter((limit) => limit.threshold > top)
    .map((limit) => `↑ ${words(limit)}`);
  const left = { xref: "paper", x: 0, xanchor: "left", align: "left" };
  return {
    shapes: reached.map(({ threshold: y }) => ({
      type: "line",
      xref: "paper",
      x0: 0,
      x1: 1,
      y0: y,
      y1: y,
      line: { color, width: 1.3, dash: "longdash" },
    })),
    annotations: [
      // Labels take turns above and below their lines, since two limits may lie close together.
      ...reached
        .sort((a, b) => b.threshold - a.threshold)
        .map((limit, at) =>
          tag(words(limit), color, {
            ...left,
            y: limit.threshold,
            yanchor: at % 2 ? "top" : "bottom",
          }),
        ),
      ...(beyond.length
        ? [
            tag(beyond.join("<br>"), color, {
              xref: "paper",
              x: 0.5,
              yref: "paper",
              y: 1,
              yanchor: "top",
            }),
          ]
        : []),
    ],
  };
}

export function gapShade([first, last]) {
  return {
    type: "rect",
    layer: "below",
    yref: "paper",
    y0: 0,
    y1: 1,
    x0: first - 0.5,
    x1: last + 0.5,
    fillcolor: translucent(colour("loss"), 0.14),
    line: { width: 0 },
  };
}
