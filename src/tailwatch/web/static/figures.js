// The head of a portfolio's view: its state, its figures and its limits.
import { byId, element, patch } from "./dom.js";
import {
  chance,
  counted,
  duration,
  inCurrency,
  interval,
  moment,
  money,
  signedMoney,
  utilisation,
} from "./format.js";
import {
  badge,
  limitBadge,
  measureLabel,
  meter,
  portfolioLinks,
  stateBadge,
  userText,
} from "./widgets.js";

export function showFigures(view) {
  const { record, meanings } = view;
  const doubtsOfBooks = Object.values(record.group?.doubted ?? {}).flat();
  const whose = (doubt) => doubtsOfBooks.includes(doubt) && "In one or more of its books: ";
  patch(byId("heading"), heading(view));
  patch(
    byId("doubts"),
    view.owner_problem &&
      element(
        "li",
        element("strong", "Last published figures:"),
        ` ${view.owner_problem}`,
      ),
    record.doubts.map((doubt) =>
      element("li", element("strong", doubt), " ", whose(doubt), meanings[doubt]),
    ),
  );
  patch(
    byId("figures"),
    Object.entries(record.measures).map(([name, measure]) =>
      figure(measureLabel(record, name), money(measure.value), [
        margin(measure),
        differs(measure) && [element("br"), `Typical: ${money(measure.typical)}`],
      ]),
    ),
    figure("Day’s P&L", signedMoney(record.day_pnl), [
      `Drawdown ${money(record.drawdown)}`,
      record.previous_day_pnl !== null && [
        element("br"),
        `Previous day ${signedMoney(record.previous_day_pnl)}`,
      ],
    ]),
  );
  const limits = record.limits.map((limit) => limitRow(record, limit));
  patch(
    byId("limits"),
    limits.length ? limits : element("li.none", `No limit applies to this ${record.group ? "group" : "portfolio"}.`),
  );
}

function heading({ record, stale, silence, unwatched }) {
  const facts = [
    record.currency && `In ${record.currency}`,
    record.horizon ? `Observed every ${record.horizon}` : "Observed at each event",
    counted(record.observations, "observation"),
    record.ts && `as of ${moment(record.ts)}`,
  ];
  const parents = record.parents ?? [];
  const quiet = silence === null ? "since it was restored" : `for ${duration(silence ?? 0)}`;
  return [
    element("h2", element("bdi", record.portfolio)),
    stateBadge(record),
    record.status === "warming" && badge("neutral", "Warming up"),
    stale && badge("warning", unwatched ? "Stale: its worker is gone or behind" : `Stale: no event ${quiet}`),
    (record.group || parents.length > 0) &&
      element(
        "p.parents",
        record.group && `A group of ${counted(record.group.books, "book")}`,
        parents.length > 0 && [record.group ? ", in " : "In ", portfolioLinks(parents)],
      ),
    element("p.number", facts.filter(Boolean).join(" · ")),
  ];
}

function figure(label, value, remark) {
  return element(
    "div",
    element("dt.name", userText(label)),
    element("dd", element("strong", value), element("small", remark)),
  );
}

const differs = ({ value, typical }) => typical !== null && money(value) !== money(typical);

function margin(measure) {
  if (measure.unavailable) return `None: ${measure.unavailable}`;
  if (measure.warming && measure.over)
    return `Warming up: ${measure.days} of ${counted(measure.days_needed, "day")}`;
  if (measure.warming) return "Warming up";
  if (!measure.converged) return badge("warning", "Not converged");
  return `95%: ${interval(measure.ci)}`;
}

/** A state outlasts its cause by a margin, so that it does not flap. */
function isClearing(limit) {
  const { state, value, threshold, warning_threshold: warning } = limit;
  if (state === "warning" && limit.breach_probability >= (limit.warn_probability ?? 2)) return false;
  return state !== "ok" && value !== null && value < (state === "breach" ? threshold : warning);
}

function limitRow(record, limit) {
  const measure = measureLabel(record, limit.measure);
  const remarks = [
    limit.component === null ? measure : `${limit.component}’s part of ${measure}`,
    limit.basis === "typical" && "typical",
    limit.state !== "breach" &&
      limit.breach_probability !== null &&
      `${chance(limit.breach_probability)} chance of a breach today`,
    isClearing(limit) && "not yet cleared",
    limit.temporary && "temporary",
    limit.warming && "warming up",
    limit.breaches > 0 &&
      (limit.breaches === 1 ? "breached once" : `breached ${limit.breaches} times`),
  ];
  return element(
    "li",
    element(
      "span",
      element("strong", element("bdi", limit.name)),
      " ",
      element("small", remarks.filter(Boolean).join(" · ")),
    ),
    meter(limit),
    element("span.number", `${money(limit.value)} of ${inCurrency(money(limit.threshold), record)}`),
    element("strong.number", utilisation(limit.utilisation)),
    limit.value === null && limit.state === "ok"
      ? badge("neutral", "Not judged yet")
      : limitBadge(record, limit.state),
  );
}
