// How far the figures can be trusted, in plain words: convergence and backtests.
import { byId, element, patch } from "./dom.js";
import { interval, money, oneDecimal, pValue, ratio, whole } from "./format.js";
import { badge, measureLabel, table, tableRow, userText } from "./widgets.js";

const SIGNIFICANCE = 0.05;
const ZONE_TONES = { green: "ok", amber: "warning", red: "breach" };
const ZONE_WORDS = { green: "Green zone", amber: "Amber zone", red: "Red zone" };

export function showTrust(record) {
  patch(byId("convergence"), convergence(record));
  const tests = Object.entries(record.backtest).map(([name, test]) => backtest(record, name, test));
  patch(
    byId("backtests"),
    tests.length ? tests : element("p.empty", "Backtests need a VaR or ES measure."),
  );
}

function convergence(record) {
  const rows = Object.entries(record.measures).map(([name, measure]) =>
    tableRow(userText(measureLabel(record, name)), [
      precision(measure, record.group),
      money(measure.value),
      interval(measure.ci),
      money(measure.stderr),
      whole(measure.effective_n),
    ]),
  );
  const headings = [
    "Measure",
    "State",
    "Estimate",
    "95% interval",
    "Standard error",
    "Effective sample",
  ];
  const tracking =
    "In tracking mode an interval stays wide even once converged, as it allows for a moving market.";
  const measures = Object.values(record.measures);
  const notes = [
    record.mode === "tracking" && tracking,
    measures.some(({ over }) => over) &&
      "A figure over a period assumes that the book trades as it has lately.",
    measures.some(({ kind, converged, warming }) => kind === "entropic" && !converged && !warming) &&
      "Entropic risk weighs losses exponentially, so on a market’s heavy tail it follows the largest loss and cannot converge.",
  ];
  return [
    table("convergence", headings, rows),
    notes.map((note) => note && element("p.note", note)),
  ];
}

function precision({ warming, heavy_tail: heavyTail, converged, over, unavailable }, group) {
  const explained = (tone, words, why) => [badge(tone, words), " ", element("small", why)];
  if (unavailable) return explained("neutral", "No figure", unavailable);
  if (group?.horizon_needed || group?.untimed)
    return explained("warning", "Not converged", "its books’ moves cannot be matched in time");
  if (warming && over) return explained("neutral", "Warming up", "too few days seen");
  if (over && !converged)
    return explained("warning", "Not converged", "its tail is still more assumed than seen");
  if (warming) return explained("neutral", "Warming up", "exact for the few losses seen so far");
  if (converged) return explained("ok", "Converged", "enough data has been seen");
  if (heavyTail)
    return explained("warning", "Tail too heavy", "a few extreme losses decide this figure");
  return explained("warning", "Not converged", "too few large losses to rely on it yet");
}

function backtest(record, name, { window: recent, lifetime }) {
  const isEs = record.measures[name].kind === "es";
  const row = (span, score) =>
    tableRow(`${span} ${whole(score.observations)}`, [
      whole(score.exceptions),
      oneDecimal(score.expected),
      pValue(score.kupiec?.p_value),
      isEs ? ratio(score.z2) : pValue(score.independence?.p_value),
    ]);
  const headings = [
    "Forecasts",
    "Exceptions",
    "Expected",
    "Kupiec\u00a0p",
    isEs ? "Z2" : "Clusters\u00a0p",
  ];
  const rows = [
    row("Last", recent),
    lifetime.observations > recent.observations && row("All", lifetime),
  ];
  return element(
    "div.backtest",
    element(
      "div.line",
      userText(measureLabel(record, name)),
      recent.zone && badge(ZONE_TONES[recent.zone], ZONE_WORDS[recent.zone]),
    ),
    element("p", verdict(recent, lifetime, isEs)),
    record.measures[name].over &&
      element("p.note", "Basel-style: on actual P&L, over periods that do not overlap."),
    recent.observations > 0 && table("scores", headings, rows),
  );
}

function verdict(recent, lifetime, isEs) {
  if (!recent.observations) return "Forecasts are scored once the warm-up ends.";
  const subject = isEs ? "Losses exceed the VaR at this level" : "Losses exceed it";
  const lately =
    recent.zone && recent.zone !== "green" ? "more often than expected" : frequency(recent);
  const overall = lifetime.observations > recent.observations ? frequency(lifetime) : lately;
  const often = overall === lately ? lately : `${lately} lately; overall, ${overall}`;
  const clustered = !isEs && recent.independence?.p_value < SIGNIFICANCE;
  return `${subject} ${often}.${clustered ? " Recent exceptions come in clusters." : ""}`;
}

function frequency({ kupiec, exceptions, expected }) {
  if (!(kupiec?.p_value < SIGNIFICANCE)) return "about as often as expected";
  return `${exceptions > expected ? "more" : "less"} often than expected`;
}
