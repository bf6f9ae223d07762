// The head of a portfolio's view: its state, its figures and its limits.
import { byId, element, patch } from "./dom.js";
import { counted, duration, interval, moment, money, signedMoney, utilisation } from "./format.js";
import { badge, limitBadge, measureLabel, meter, stateBadge, userText } from "./widgets.js";

export function showFigures(view) {
  const { record, meanings } = view;
  patch(byId("heading"), heading(view));
  patch(
    byId("doubts"),
    record.doubts.map((doubt) => element("li", element("strong", doubt), " ", meanings[doubt])),
  );
  patch(
    byId("figures"),
    Object.entries(record.measures).map(([name, measure]) =>
      figure(measureLabel(record, name), money(measure.value), margin(measure)),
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
    limits.length ? limits : element("li.none", "No limit applies to this portfolio."),
  );
}

function heading({ record, stale, silence }) {
  const facts = [
    record.horizon ? `Risk over ${record.horizon}` : "Risk per event",
    counted(record.observations, "observation"),
    record.ts && `as of ${moment(record.ts)}`,
  ];
  const quiet = silence === null ? "since it was restored" : `for ${duration(silence ?? 0)}`;
  return [
    element("h2", element("bdi", record.portfolio)),
    stateBadge(record),
    record.status === "warming" && badge("neutral", "Warming up"),
    stale && badge("warning", `Stale: no event ${quiet}`),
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

function margin(measure) {
  if (measure.warming) return "Warming up";
  if (!measure.converged) return badge("warning", "Not converged");
  return `95%: ${interval(measure.ci)}`;
}

/** A state outlasts its cause by a margin, so that it does not flap. */
function isClearing({ state, value, threshold, warning_threshold: warning }) {
  return state !== "ok" && value !== null && value < (state === "breach" ? threshold : warning);
}

function limitRow(record, limit) {
  const measure = measureLabel(record, limit.measure);
  const remarks = [
    limit.component === null ? measure : `${limit.component}’s part of ${measure}`,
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
    element("span.number", `${money(limit.value)} of ${money(limit.threshold)}`),
    element("strong.number", utilisation(limit.utilisation)),
    limit.value === null && limit.state === "ok"
      ? badge("neutral", "Not judged yet")
      : limitBadge(record, limit.state),
  );
}
