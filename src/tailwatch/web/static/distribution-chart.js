// The quantized law of the next loss.
import { byId, patch } from "./dom.js";
import { counted, finePercent, money } from "./format.js";
import { axis, colour, draw, plain, seriesStyle, tag } from "./plot.js";
import { headlineMeasures, measureLabel } from "./widgets.js";

export function showDistribution({ record, distribution }) {
  const box = byId("distribution-chart");
  const cells = cellsOf(distribution);
  box.hidden = cells.length < 2;
  if (box.hidden) {
    patch(byId("distribution-note"), cells.length ? `Every loss so far is ${money(cells[0].point)}.` : "No observation yet.");
    return;
  }
  const names = headlineMeasures(record).filter((name) => record.measures[name].value !== null);
  const marks = names.map((name) => ({ name, x: record.measures[name].value, ...seriesStyle(record, name) }));
  const tailStart = Math.min(...marks.map((mark) => mark.x));
  draw(box, cellTraces(cells, tailStart), {
    xaxis: axis({ fixedrange: true, showgrid: false, title: { text: "Loss (a gain is negative)", font: { size: 11 }, standoff: 8 } }),
    yaxis: axis({ fixedrange: true, visible: false }),
    hovermode: "closest",
    hoverdistance: -1,
    shapes: marks.map(({ x, color, dash }) => ({
      type: "line", yref: "paper", y0: 0, y1: 1, x0: x, x1: x, line: { color, dash, width: 1.6 },
    })),
    annotations: marks.map(({ name, x, color }, at) =>
      tag(`${plain(measureLabel(record, name), 20)}<br>${money(x)}`, color, { x, yref: "paper", y: 1 - 0.2 * at, yanchor: "top" }),
    ),
  });
  patch(byId("distribution-note"), `Summed up in ${counted(cells.length, "point")}. A bar’s area is the probability of its point.`);
}

/** Each distinct point with its weight, and the stretch of losses that are nearest to it. */
function cellsOf({ points, weights }) {
  const merged = new Map();
  points.forEach((point, at) => merged.set(point, (merged.get(point) ?? 0) + weights[at]));
  const distinct = [...merged.keys()];
  return distinct.map((point, at) => {
    const [below, above] = [point - distinct[at - 1], distinct[at + 1] - point];
    return { point, weight: merged.get(point), from: point - (below || above) / 2, to: point + (above || below) / 2 };
  });
}

function cellTraces(cells, tailStart) {
  const tone = ({ point }) => colour(point >= tailStart ? "breach" : "loss");
  return [
    {
      type: "bar",
      hoverinfo: "skip",
      x: cells.map(({ from, to }) => (from + to) / 2),
      width: cells.map(({ from, to }) => to - from),
      y: cells.map(({ weight, from, to }) => weight / (to - from)),
      marker: { color: cells.map(tone), opacity: 0.6, line: { width: 0 } },
    },
    {
      mode: "markers",
      hoverinfo: "text",
      x: cells.map(({ point }) => point),
      y: cells.map(() => 0),
      text: cells.map(({ point, weight }) => `Loss ${money(point)}<br>Probability ${finePercent(weight)}`),
      marker: { color: cells.map(tone), size: 4 },
    },
  ];
}
