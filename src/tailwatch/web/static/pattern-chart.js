// The size of a portfolio's moves at each time of day, and after a gap.
import { byId, patch } from "./dom.js";
import { counted, ratio } from "./format.js";
import { axis, colour, draw } from "./plot.js";

const PIXELS_PER_TIME = 70;

export function showPattern({ pattern }) {
  byId("pattern-card").hidden = !(pattern?.days > 1);
  if (byId("pattern-card").hidden) return;
  const { times, multipliers, gaps, zone, days, next } = pattern;
  const box = byId("pattern-chart");
  const bars = {
    type: "bar",
    x: times,
    y: multipliers,
    hoverinfo: "text",
    hovertext: times.map((time, at) => `From ${time}: ×${ratio(multipliers[at])}`),
    marker: { color: colour("series-0"), opacity: 0.7 },
  };
  const ordinary = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1 };
  const dtick = Math.ceil((times.length * PIXELS_PER_TIME) / box.clientWidth);
  draw(box, [bars], {
    xaxis: axis({ type: "category", fixedrange: true, showgrid: false, tickangle: 0, dtick }),
    yaxis: axis({ fixedrange: true, tickprefix: "×", nticks: 5 }),
    shapes: [{ ...ordinary, line: { color: colour("muted"), width: 1, dash: "dot" } }],
  });
  const sentences = [
    `Learnt from ${counted(days, "day")}; times are in ${zone}.`,
    ...Object.entries(gaps).map(([gap, size]) => `The first move after a ${gap}: ×${ratio(size)}.`),
    `The next move: ×${ratio(next)}. A typical figure leaves this pattern out.`,
  ];
  patch(byId("pattern-note"), sentences.join(" "));
}
