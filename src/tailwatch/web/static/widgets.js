import { element } from "./dom.js";
import { levelPercent, whole } from "./format.js";
import { linkTo } from "./navigation.js";

// Each tone has a shape and a word as well as a colour.
const SHAPES = { ok: "●", warning: "▲", breach: "■", doubt: "◆" };
const STATE_WORDS = { ok: "OK", warning: "Warning", breach: "Breach" };
const TAIL_KINDS = { var: "VaR", es: "ES" };
const LOSS_MEASURES = new Map([
  ["day_loss", "Day’s loss"],
  ["drawdown", "Drawdown"],
]);
const METER_END = 1.2;
const NAMES_IN_A_SENTENCE = 5;

export const shapeOf = (tone) => SHAPES[tone];
export const isTail = (measure) => measure.kind in TAIL_KINDS;
export const isOneStep = (measure) => !measure.over;

export function badge(tone, text = STATE_WORDS[tone]) {
  const shape = SHAPES[tone] && element("i", { "aria-hidden": "true" }, SHAPES[tone]);
  return element(`span.badge.${tone}`, shape, text);
}

/** A user's name for something: cut short if long, and unable to reorder the text around it. */
export const userText = (text) => element("bdi.name", { title: text }, text);

export const portfolioLink = (name) => element("a.link", { href: linkTo(name) }, element("bdi", name));

/** The first few names, and how many are left. `cut` says that there are more than those given. */
export function portfolioLinks(names, show = portfolioLink, cut = false) {
  const rest = names.length - NAMES_IN_A_SENTENCE;
  return [
    names.slice(0, NAMES_IN_A_SENTENCE).map((name, place) => [place > 0 && ", ", show(name)]),
    rest > 0 ? ` and ${cut ? "at least " : ""}${whole(rest)} more` : cut && " and perhaps more",
  ];
}

export const tightestLimit = (record) =>
  record.limits
    .filter((limit) => limit.utilisation !== null)
    .sort((a, b) => b.utilisation - a.utilisation)[0];

export function meter(limit) {
  const at = (share) => ({ style: `--at: ${100 * Math.min(Math.max(share / METER_END, 0), 1)}%` });
  return element(
    `span.meter.${limit.state}`,
    element("span.used", at(limit.utilisation ?? 0)),
    element("span.mark", at(limit.warning_threshold / limit.threshold)),
    element("span.mark.hard", at(1)),
  );
}

/** A table whose rows each begin with their heading. A cell is a `td`, or what goes in one. */
export function table(kind, headings, rows) {
  return element(
    "div.scroll",
    element(
      `table.${kind}`,
      element(
        "thead",
        element(
          "tr",
          headings.map((text) => element("th", { scope: "col" }, text)),
        ),
      ),
      element("tbody", rows),
    ),
  );
}

export function tableRow(heading, cells, selector = "tr") {
  const wrapped = cells.map((cell) => (cell?.nodeName === "TD" ? cell : element("td", cell)));
  return element(selector, element("th", { scope: "row" }, heading), wrapped);
}

/** "VaR 99%" where that says which measure is meant, otherwise the name it has in the config. */
export function measureLabel(record, name) {
  const measure = record.measures[name];
  if (!measure || !isTail(measure)) return LOSS_MEASURES.get(name) ?? name;
  const alike = Object.values(record.measures).filter(
    (other) => ["kind", "level", "over"].every((key) => other[key] === measure[key]),
  );
  const label = `${TAIL_KINDS[measure.kind]} ${levelPercent(measure.level)}${period(measure)}`;
  return alike.length > 1 ? name : label;
}

function period({ over }) {
  if (!over) return "";
  return over === "close" ? " to the close" : `, ${over === "1d" ? "one day" : over}`;
}

/** Of the measures that suit, the names of the first VaR and the first ES, or else of the first. */
export function headlineMeasures(record, suits = isOneStep) {
  const names = Object.keys(record.measures).filter((name) => suits(record.measures[name]));
  const first = (kind) => names.find((name) => record.measures[name].kind === kind);
  const found = Object.keys(TAIL_KINDS).map(first).filter(Boolean);
  return found.length ? found : names.slice(0, 1);
}

export function worstState(record) {
  const states = record.limits.map((limit) => limit.state);
  return ["breach", "warning"].find((state) => states.includes(state)) ?? "ok";
}

/** Doubt qualifies every OK. */
export const limitBadge = (record, state) =>
  state === "ok" && !record.trusted ? badge("doubt", "OK, in doubt") : badge(state);

/** A portfolio whose limits are all still to be judged is not called OK. */
export function stateBadge(record) {
  const state = worstState(record);
  const judged = record.limits.some((limit) => limit.value !== null);
  if (state === "ok" && judged) return limitBadge(record, state);
  const unjudged = record.limits.length ? "Not judged yet" : "No limit";
  return [
    !record.trusted && badge("doubt", "In doubt"),
    state === "ok" ? badge("neutral", unjudged) : badge(state),
  ];
}
