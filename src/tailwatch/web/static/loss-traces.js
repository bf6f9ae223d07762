// The marks of the loss chart. Its x is the observation's number, so nights take no room.
import { moment, money, whole } from "./format.js";
import { colour, plain, seriesStyle, translucent } from "./plot.js";
import { measureLabel } from "./widgets.js";

const LINE = { mode: "lines", hoverinfo: "skip" };

export function stems(history, rows, width) {
  return [
    ["loss", 1],
    ["gain", -1],
  ].map(([tone, sign]) => {
    const own = rows.filter((row) => sign * history.loss[row] > 0);
    return {
      ...LINE,
      x: own.flatMap((row) => [history.observation[row], history.observation[row], null]),
      y: own.flatMap((row) => [0, history.loss[row], null]),
      line: { color: colour(tone), width, simplify: false },
    };
  });
}

// A value read after one observation is the forecast for the next, so its step lies over that one.
function steps(history, run, values) {
  const starts = run.map((row) => history.observation[row] + 0.5);
  return run.flatMap((row, at) => [
    [starts[at], values[row]],
    [starts[at + 1] ?? starts[at] + 1, values[row]],
  ]);
}

function outline(pieces) {
  const points = pieces.flatMap((piece) => [...piece, [null, null]]);
  return { x: points.map(([x]) => x), y: points.map(([, y]) => y) };
}

export function measureLine({ record, history }, name, runs) {
  const { color, dash } = seriesStyle(record, name);
  const pieces = runs.map((run) => steps(history, run, history.measures[name].value));
  return { ...LINE, ...outline(pieces), line: { color, dash, width: 1.6 } };
}

export function typicalLine({ history }, name, runs) {
  const pieces = runs.map((run) => steps(history, run, history.measures[name].typical));
  return { ...LINE, ...outline(pieces), line: { color: colour("ink"), width: 1.2 } };
}

export function intervalBand({ record, history }, name, runs) {
  const { low, high } = history.measures[name];
  const known = runs.map((run) => run.filter((row) => low[row] !== null && high[row] !== null));
  const pieces = known
    .filter((run) => run.length)
    .map((run) => [...steps(history, run, high), ...steps(history, run, low).reverse()]);
  const fillcolor = translucent(seriesStyle(record, name).color, 0.11);
  return { ...LINE, ...outline(pieces), fill: "toself", fillcolor, line: { width: 0 } };
}

export function exceptionMarks(history, rows) {
  const size = Math.max(4, 10 - Math.sqrt(rows.length) / 3);
  return {
    name: "exceptions",
    mode: "markers",
    hoverinfo: "skip",
    x: rows.map((row) => history.observation[row]),
    y: rows.map((row) => history.loss[row]),
    marker: { symbol: "diamond", size, color: colour("breach") },
  };
}

export function tooltips({ record, history }, names, rows, exceptions) {
  const beaten = new Set(exceptions);
  const labels = names.map((name) => plain(measureLabel(record, name)));
  const text = (row) => {
    const loss = history.loss[row];
    return [
      moment(history.ts[row]) || `Observation ${whole(history.observation[row])}`,
      `${loss < 0 ? "Gain" : "Loss"} ${money(Math.abs(loss))}${beaten.has(row) ? " ◆ exception" : ""}`,
      ...names.map(
        (name, at) => `${labels[at]} after it: ${money(history.measures[name].value[row])}`,
      ),
    ].join("<br>");
  };
  return {
    mode: "none",
    hoverinfo: "text",
    x: rows.map((row) => history.observation[row]),
    y: rows.map((row) => history.loss[row]),
    text: rows.map(text),
  };
}
