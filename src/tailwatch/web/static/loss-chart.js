// Losses against the risk measures, with the controls that choose what is on show.
import { byId, element, patch } from "./dom.js";
import { counted, whole } from "./format.js";
import { gapShade, limitLines, lossAxis, timeAxis } from "./loss-axes.js";
import {
  exceptionMarks,
  intervalBand,
  measureLine,
  stems,
  tooltips,
  typicalLine,
} from "./loss-traces.js";
import { draw, seriesStyle } from "./plot.js";
import { headlineMeasures, isOneStep, isTail, measureLabel } from "./widgets.js";

const SPANS = [100, 300];

export class LossChart {
  #box = byId("loss-chart");
  #toggled = new Map();
  #span;
  #zoom = null;
  #view = null;
  #dragging = false;

  /** `span` is how many of the latest observations to show at first. */
  constructor(span) {
    this.#span = span;
    byId("legend").addEventListener("change", ({ target }) => {
      this.#toggled.set(target.value, target.checked);
      this.show(this.#view);
    });
    byId("spans").addEventListener("click", ({ target }) => {
      if (!target.value) return;
      [this.#span, this.#zoom] = [Number(target.value), null];
      this.show(this.#view);
    });
    // A redraw in the middle of a drag would cancel the zoom.
    this.#box.addEventListener("pointerdown", () => (this.#dragging = true), true);
    for (const end of ["pointerup", "pointercancel"])
      addEventListener(end, () => (this.#dragging = false), true);
  }

  show(view) {
    if (view.record.portfolio !== this.#view?.record.portfolio) this.#zoom = null;
    this.#view = view;
    const empty = !view.history?.observation.length;
    for (const part of [this.#box, byId("legend"), byId("spans")]) part.hidden = empty;
    if (empty) patch(byId("loss-note"), whyNoHistory(view));
    else if (!this.#dragging) this.#draw(view);
  }

  #draw(view) {
    const { record, history } = view;
    const offered = Object.keys(record.measures).filter((name) =>
      Object.hasOwn(history.measures, name),
    );
    const names = offered.filter((name) => this.#toggled.get(name) ?? shownAtFirst(record, name));
    const range = this.#range(view);
    const rows = [...history.observation.keys()].filter(
      (row) => history.observation[row] >= range[0] - 1 && history.observation[row] <= range[1],
    );
    const judge = judgeOf(record, names);
    const beaten = new Set(history.measures[judge]?.exceptions);
    const exceptions = rows.filter((row) => beaten.has(history.observation[row]));
    const runs = view.thinned ? [rows] : unbrokenRuns(history, rows);
    const gaps = view.thinned ? [] : gapsIn(view);
    const width = Math.min(5, Math.max(1, (0.55 * this.#box.clientWidth) / (range[1] - range[0])));
    const traces = [
      ...names.map((name) => intervalBand(view, name, runs)),
      ...stems(history, rows, width),
      ...names.map((name) => measureLine(view, name, runs)),
      ...judgedOnTypical(record, names).map((name) => typicalLine(view, name, runs)),
      exceptionMarks(history, exceptions),
      tooltips(view, names, rows, exceptions),
    ];
    const listening = Boolean(this.#box.on);
    draw(this.#box, traces, this.#layout(view, names, rows, range, gaps));
    if (!listening) this.#box.on("plotly_relayout", (change) => this.#zoomTo(change));
    patch(byId("legend"), legend(record, offered, names, judge));
    patch(byId("spans"), this.#spanButtons());
    patch(byId("loss-note"), lossNote(view, judge, gaps));
  }

  #range({ record, history }) {
    const last = record.observations;
    return (
      this.#zoom ?? [Math.max(history.observation[0] - 0.5, last - this.#span + 0.5), last + 1.5]
    );
  }

  #layout({ record, history }, names, rows, range, gaps) {
    const columns = [history.loss, ...names.map((name) => history.measures[name].value)];
    const limits = record.limits.filter(
      (limit) => limit.component === null && names.includes(limit.measure),
    );
    const yaxis = lossAxis(
      columns.flatMap((column) => rows.map((row) => column[row])),
      limits,
    );
    const { shapes, annotations } = limitLines(limits, yaxis.range[1]);
    return {
      xaxis: timeAxis(history, rows, range, this.#box.clientWidth),
      yaxis,
      shapes: [...shapes, ...gaps.map(gapShade)],
      annotations,
      // On a touch screen a drag has to scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    };
  }

  #zoomTo(change) {
    const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    this.#zoom = range.includes(undefined) ? null : range;
    this.show(this.#view);
  }

  #spanButtons() {
    const button = (span, words) =>
      element("button", { value: span, "aria-pressed": span === this.#span && !this.#zoom }, words);
    return [SPANS.map((span) => button(span, `Last ${span}`)), button(Infinity, "All")];
  }
}

function shownAtFirst(record, name) {
  const limited = record.limits.some((limit) => limit.measure === name);
  return headlineMeasures(record).includes(name) || (limited && isOneStep(record.measures[name]));
}

function judgedOnTypical({ limits }, names) {
  return names.filter((name) =>
    limits.some(({ measure, basis }) => measure === name && basis === "typical"),
  );
}

/** The measure whose exceptions are marked: a VaR if one is on show, otherwise an ES. */
function judgeOf(record, names) {
  const tails = names.filter((name) => [isTail, isOneStep].every((is) => is(record.measures[name])));
  return tails.find((name) => record.measures[name].kind === "var") ?? tails[0];
}

function unbrokenRuns({ observation }, rows) {
  const runs = [];
  for (const row of rows) {
    if (!runs.length || observation[row] !== observation[row - 1] + 1) runs.push([]);
    runs.at(-1).push(row);
  }
  return runs;
}

/** The first and last number of each stretch that was counted but not recorded. */
function gapsIn({ record, history: { observation } }) {
  const following = [...observation.slice(1), record.observations + 1];
  return observation
    .map((number, row) => [number + 1, following[row] - 1])
    .filter(([first, last]) => first <= last);
}

function legend(record, offered, names, judge) {
  const toggle = (name) => {
    const { color, border } = seriesStyle(record, name);
    return element(
      "label",
      { style: `--series: ${color}; --stroke: ${border}` },
      element("input", {
        type: "checkbox",
        value: name,
        ...(names.includes(name) && { checked: "" }),
      }),
      element("span.swatch"),
      element("bdi.name", measureLabel(record, name)),
    );
  };
  const beyond = record.measures[judge]?.kind === "es" ? "the VaR of " : "";
  return [
    element("span", element("span.swatch.stem"), "Loss"),
    offered.map(toggle),
    judgedOnTypical(record, names).length > 0 &&
      element(
        "span",
        { style: "--series: var(--ink); --stroke: solid" },
        element("span.swatch"),
        "Typical, which a limit judges",
      ),
    judge &&
      element(
        "span",
        element("span.toned.breach", "◆"),
        `Exception: a loss beyond ${beyond}${measureLabel(record, judge)}`,
      ),
  ];
}

function lossNote({ record, history, thinned }, judge, gaps) {
  const kept = history.observation.length;
  const missing = gaps.reduce((sum, [first, last]) => sum + last - first + 1, 0);
  const marked = history.measures[judge]?.exceptions.length;
  const scored = record.backtest[judge]?.lifetime.exceptions;
  const which =
    marked < scored ? `${whole(marked)} of the ${counted(scored, "exception")}` : "every exception";
  return [
    "Bands are 95% intervals. Times are UTC; drag to zoom.",
    record.status === "warming" && "Exceptions are marked once the warm-up ends.",
    thinned &&
      `Thinned to ${whole(kept)} of ${whole(record.observations)} observations, keeping each stretch’s worst loss, best gain and peak risk${judge ? `, and ${which}` : ""}.`,
    history.observation[0] > 1 &&
      !thinned &&
      `The chart holds ${whole(kept)} of ${whole(record.observations)} observations.`,
    missing > 0 &&
      `Shaded gaps: ${counted(missing, "observation")} came too fast to chart. They count in every figure.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function whyNoHistory({ record, history, owner_problem: problem }) {
  if (problem) return "Only the portfolio’s worker has this chart, and it cannot be asked.";
  if (!record.observations) return "No observation yet.";
  if (history)
    return "No history was kept for this portfolio. It is being recorded now, and the chart starts with its next observation.";
  return "To keep this file small, it holds no chart for this portfolio. Replay it alone to get one.";
}
