// Breaches as cases: the words for them, and a table of them.
import { element } from "./dom.js";
import { clockOf, dateOf, inCurrency, money, utilisation } from "./format.js";
import { badge, portfolioLink, table, tableRow, userText } from "./widgets.js";

const HANDLING = {
  open: ["warning", "Open"],
  acknowledged: ["neutral", "Acknowledged"],
  closed: ["ok", "Closed"],
};
const CLEARED_BY = {
  value: "the risk fell",
  day_ended: "the day ended",
  limit_changed: "the limit was raised or changed",
  limit_removed: "the limit was removed",
  retired: "the portfolio was retired",
};

export const caseHash = (id) => `#case=${encodeURIComponent(id)}`;
export const caseIn = (hash) => new URLSearchParams(hash.slice(1)).get("case");
export const handlingBadge = ({ state }) => badge(...HANDLING[state]);
export const whyCleared = ({ cleared_by: cause }) => CLEARED_BY[cause] ?? "no reason was given";
export const shareOfLimit = (breach, value) => utilisation(value && value / breach.threshold);

export const reportLinks = (day, words) => [
  element("a.link", { href: `report?day=${day}`, target: "_blank" }, words),
  element("a.link", { href: `report.csv?day=${day}`, "aria-label": `${words} as CSV` }, "CSV"),
];

/** A time on the day `today` is given without its date. */
export function caseTable(breaches, today) {
  const headings = ["Portfolio", "Limit", "Now", "Peak", "Opened (UTC)", "Handling", "Case"];
  const row = (breach) => {
    const { opened_at: opened, cleared_at: cleared, peak, state } = breach;
    const verb = state === "closed" ? "View" : "Handle";
    const link = {
      href: caseHash(breach.id),
      "aria-label": `${verb} the breach of ${breach.limit} by ${breach.portfolio}`,
    };
    const remark = breach.cause ?? breach.notes.findLast(({ action }) => action !== "note")?.user;
    const cells = [
      userText(breach.limit),
      cleared ? `Cleared: ${whyCleared(breach)}` : badge("breach", "In breach"),
      [
        element("strong", shareOfLimit(breach, peak)),
        element("small", ` of ${inCurrency(money(breach.threshold), breach)}`),
      ],
      [dateOf(opened) !== today && `${dateOf(opened)} `, clockOf(opened)],
      [handlingBadge(breach), remark && element("small", " ", userText(remark))],
      element("a.button", link, verb),
    ];
    const urgent = state === "open" && !cleared;
    return tableRow(portfolioLink(breach.portfolio), cells, urgent ? "tr.breach" : "tr");
  };
  return table("record.cases", headings, breaches.map(row));
}
