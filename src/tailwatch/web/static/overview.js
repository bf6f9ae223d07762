// The firm at a glance: totals, the list of portfolios and the alert feed.
import { byId, element, keepingFocus, patch } from "./dom.js";
import {
  chance,
  counted,
  inCurrency,
  moment,
  money,
  signedMoney,
  utilisation,
  whole,
} from "./format.js";
import { choice, linkTo, PAGE_SIZE } from "./navigation.js";
import { showTree } from "./tree.js";
import { showUnusedLimits } from "./unused-limits.js";
import {
  badge,
  headlineMeasures,
  measureLabel,
  meter,
  shapeOf,
  stateBadge,
  tightestLimit,
  userText,
} from "./widgets.js";

export function showSource(...content) {
  byId("logo").src = document.querySelector("link[rel=icon]").href;
  patch(byId("source"), content);
}

export function showOverview(overview) {
  showSummary(overview);
  showUnusedLimits(overview);
  showTree(overview);
  showPortfolios(overview);
  showAlerts(overview);
}

/** Without the groups, which the counts by state include. */
export const portfolioCount = ({ states, group_count: groups }) =>
  states.ok + states.warning + states.breach - groups;

function showSummary(overview) {
  const total = (count, words, tone) =>
    element(
      count && tone ? `div.${tone}` : "div",
      element("dt", words),
      element("dd", count && tone && `${shapeOf(tone)} `, whole(count)),
    );
  const plural = (count, noun, tone) => total(count, count === 1 ? noun : `${noun}s`, tone);
  const where = overview.partial && !overview.console ? " on this worker" : "";
  patch(
    byId("summary"),
    total(overview.states.breach, `in breach${where}`, "breach"),
    total(overview.states.warning, `in warning${where}`, "warning"),
    total(overview.in_doubt, `in doubt${where}`, "doubt"),
    plural(portfolioCount(overview), "portfolio"),
    overview.groups && !overview.groups.elsewhere && plural(overview.groups.names.length, "group"),
    plural(overview.alert_count, "alert"),
    plural(overview.events, "event"),
    total(overview.rejected, "rejected", "warning"),
  );
}

function showPortfolios({ portfolios, total }) {
  const none = choice.search || choice.state ? "No portfolio matches." : "No portfolios.";
  const rows = total ? portfolios.map(portfolioRow) : element("li.empty", none);
  keepingFocus(byId("portfolios"), rows);

  const last = choice.offset + portfolios.length;
  byId("pager").hidden = total <= PAGE_SIZE;
  byId("previous").ariaDisabled = choice.offset === 0;
  byId("next").ariaDisabled = last >= total;
  patch(byId("page-range"), `${whole(choice.offset + 1)}–${whole(last)} of ${whole(total)}`);
}

function portfolioRow({ record, stale }) {
  const name = record.portfolio;
  const [headline] = headlineMeasures(record, () => true);
  const tightest = tightestLimit(record);
  const link = element(
    "a.row",
    { href: linkTo(name), "aria-current": name === choice.portfolio },
    element(
      "span.line",
      userText(name),
      record.group && badge("neutral", "Group"),
      record.currency && element("small", record.currency),
      stale && badge("neutral", "Stale"),
      record.status === "warming" && badge("neutral", "Warm-up"),
      stateBadge(record),
    ),
    tightest &&
      element(
        "span.line",
        meter(tightest),
        element("span.number", utilisation(tightest.utilisation)),
      ),
    element(
      "small.line.apart.number",
      element(
        "span",
        `${measureLabel(record, headline)}: ${money(record.measures[headline].value)}`,
      ),
      element("span", `Day’s P&L: ${signedMoney(record.day_pnl)}`),
    ),
  );
  return element("li", link);
}

function showAlerts({ alerts, alert_count: count, has_limits: hasLimits, partial, console: firm }) {
  const none = hasLimits
    ? `No limit has changed state${partial && !firm ? " on this worker" : ""}.`
    : "No limits are set. Add [[limits]] to the config.";
  const cut = `Latest ${whole(alerts.length)} of ${counted(count, "alert")}`;
  patch(byId("alerts-note"), count > alerts.length ? cut : "Newest first");
  patch(byId("alerts"), alerts.length ? alerts.map(alertRow) : element("li.empty", none));
}

function alertRow(alert) {
  const eased = alert.previous === "breach" ? "Down to warning" : "Warning";
  const words = { ok: "Cleared", warning: eased, breach: "Breach" }[alert.state];
  const reading = `${money(alert.value)} of ${inCurrency(money(alert.threshold), alert)} (${utilisation(alert.utilisation)})`;
  const link = element(
    "a.row",
    { href: linkTo(alert.portfolio) },
    element("span.line", userText(alert.portfolio), badge(alert.state, words)),
    element(
      "small",
      element("bdi", alert.limit),
      alert.value === null ? ": no longer judged" : `: ${reading}`,
      alert.basis === "typical" && ", without the time of day",
      alert.state === "warning" &&
        alert.breach_probability !== null &&
        `, with a ${chance(alert.breach_probability)} chance of a breach`,
      alert.warming && ", while warming up",
    ),
    alert.ts && element("small.number", moment(alert.ts)),
  );
  return element("li", link);
}
