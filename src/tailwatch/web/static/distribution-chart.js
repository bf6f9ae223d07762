// The quantized distribution of the next loss: its points, under a histogram of their weights.
import { byId, patch } from "./dom.js";
import { counted, finePercent, money } from "./format.js";
import { axis, colour, draw, moneyAxis, plain, seriesStyle, tag } from "./plot.js";
import { headlineMeasures, measureLabel } from "./widgets.js";

const MOST_BARS = 80;

export function showDistribution({ record, distribution, owner_problem: problem }) {
  const box = byId("distribution-chart");
  const cells = cellsOf(distribution);
  box.hidden = cells.length < 2;
  if (box.hidden) {
    const none = problem ? "The portfolio’s worker cannot be asked." : "No observation yet.";
    patch(
      byId("distribution-note"),
      cells.length ? `Every loss so far is ${money(cells[0].point)}.` : none,
    );
    return;
  }
  const marks = headlineMeasures(record)
    .map((name) => ({ name, x: record.measures[name].value, ...seriesStyle(record, name) }))
    .filter(({ x }) => x !== null);
  const tailStart = Math.min(...marks.map(({ x }) => x));
  const tone = (loss) => colour(loss >= tailStart ? "breach" : "loss");
  draw(box, [histogram(cells, tone), rug(cells, tone)], {
    xaxis: moneyAxis(cells.at(-1).to - cells[0].from, { showgrid: false }),
    yaxis: axis({ fixedrange: true, tickformat: ".0%", nticks: 5 }),
    ...markLines(record, marks),
  });
  patch(
    byId("distribution-note"),
    `Dots are the quantizer’s ${counted(cells.length, "point")}; bars spread out their probability.`,
  );
}

/** Each distinct point with its weight, and the stretch of losses that are nearest to it. */
function cellsOf({ points, weights }) {
  const merged = new Map();
  points.forEach((point, at) => merged.set(point, (merged.get(point) ?? 0) + weights[at]));
  const distinct = [...merged.keys()];
  return distinct.map((point, at) => {
    const [below, above] = [point - distinct[at - 1], distinct[at + 1] - point];
    return {
      point,
      weight: merged.get(point),
      from: point - (below || above) / 2,
      to: point + (above || below) / 2,
    };
  });
}

// Cells differ in width, so their own weights would not show the distribution's shape. Equal bars do.
function histogram(cells, tone) {
  const count = Math.min(cells.length, MOST_BARS);
  const width = (cells.at(-1).to - cells[0].from) / count;
  const starts = Array.from({ length: count }, (_, at) => cells[0].from + at * width);
  const overlap = ({ from, to }, start) =>
    Math.max(0, Math.min(to, start + width) - Math.max(from, start)) / (to - from);
  return {
    type: "bar",
    hoverinfo: "skip",
    x: starts.map((start) => start + width / 2),
    y: starts.map((start) =>
      cells.reduce((sum, cell) => sum + cell.weight * overlap(cell, start), 0),
    ),
    marker: {
      color: starts.map((start) => tone(start + width / 2)),
      opacity: 0.6,
      line: { width: 0 },
    },
  };
}

function rug(cells, tone) {
  return {
    mode: "markers",
    hoverinfo: "text",
    x: cells.map(({ point }) => point),
    y: cells.map(() => 0),
    text: cells.map(
      ({ point, weight }) => `Loss ${money(point)}<br>Probability ${finePercent(weight)}`,
    ),
    marker: { color: cells.map(({ point }) => tone(point)), size: 4 },
  };
}

function markLines(record, marks) {
  const beside = {
    x: Math.max(...marks.map(({ x }) => x)),
    xanchor: "left",
    xshift: 3,
    yref: "paper",
    yanchor: "top",
    align: "left",
  };
  return {
    shapes: marks.map(({ x, color, dash }) => ({
      type: "line",
      yref: "paper",
      y0: 0,
      y1: 1,
      x0: x,
      x1: x,
      line: { color, dash, width: 1.6 },
    })),
    annotations: marks.map(({ name, x, color }, at) =>
      tag(`${plain(measureLabel(record, name), 20)}<br>${money(x)}`, color, {
        ...beside,
        y: 1 - 0.2 * at,
      }),
    ),
  };
}
