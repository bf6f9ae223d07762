// What only a group has: its members, the one that drives its risk, and what to beware of.
import { byId, element, keepingFocus, patch } from "./dom.js";
import { counted, inCurrency, money, percent, signedMoney, whole } from "./format.js";
import { recordTable } from "./tree.js";
import { measureLabel, portfolioLink, portfolioLinks } from "./widgets.js";

const LONGEST_LIST = 100; // A record names no more books than this for one reason.

export function showGroup({ record, members, halving, partial, console: firm }) {
  const { group } = record;
  byId("detail").classList.toggle("group", Boolean(group));
  byId("members-card").hidden = !group;
  const notes = (selector, sentences) =>
    sentences.filter(Boolean).map((sentence) => element(selector, sentence));
  keepingFocus(
    byId("group-notes"),
    group && [
      notes("li", [driver(record, halving), byCurrency(record), pooling(group)]),
      notes("li.caveat", caveats(record)),
    ],
  );
  if (!group) return;
  const all = counted(group.member_count, "member");
  patch(
    byId("members-note"),
    members.length < group.member_count
      ? `${whole(members.length)} of ${all}, worst first; search finds the others`
      : `${all}, worst first`,
  );
  // A group can tell from its other books that one is silent, before that book's own record does.
  for (const { name, record: member } of members)
    if (member && Object.hasOwn(group.doubted, name)) member.trusted = false;
  keepingFocus(
    byId("members"),
    recordTable("Member", members, partial && !firm ? "On another worker" : "No event yet", record.currency),
  );
}

/** Why a group has nothing to show, or null if the name is no group's. */
export function whyNoGroup(groups, name, firm) {
  if (!groups?.names.includes(name)) return null;
  return groups.elsewhere
    ? [`The group “${name}” is on ${firm ? "no" : "another"} worker`, "One worker holds all the groups."]
    : [
        `The group “${name}” has had no event`,
        "None of its members has sent P&L, so its limits judge nothing. Check its members in the config.",
      ];
}

function driver(record, halving) {
  if (!(halving?.published > 0)) return null;
  const { measure, weights, published, value, change } = halving;
  const name = Object.keys(weights).find((each) => weights[each] !== 1);
  const { contributions } = record.measures[measure];
  const outweighed = record.group.pooled > 0 && contributions.remainder > contributions[name];
  return [
    element("strong", portfolioLink(name), outweighed ? " is the largest named risk" : " drives the risk"),
    `, with ${percent(contributions[name] / published)} of ${measureLabel(record, measure)}.`,
    ` Halving it would take that from ${money(published)} to ${inCurrency(money(value), record)}`,
    ` (${change > 0 ? "+" : ""}${percent(change / published)}).`,
  ];
}

function byCurrency({ group, currency }) {
  const held = Object.entries(group.day_pnl_by_currency).filter(([, pnl]) => pnl);
  const amounts = held.map(([code, pnl]) => `${signedMoney(pnl)} ${code}`).join(", ");
  return (
    held.some(([code]) => code !== currency) &&
    `The day’s P&L by currency, before it is converted to ${currency}: ${amounts}.`
  );
}

const pooling = ({ pooled }) =>
  pooled > 0 &&
  `The remainder pools ${counted(pooled, "smaller member")}: counted in full, but as one in contributions and diversification.`;

function caveats({ group, horizon }) {
  const { silent_members: silent, unmatched, other_day_start: otherDay, doubted } = group;
  const others = Object.keys(doubted).filter((name) => !doubted[name].includes("silent"));
  const withDoubts = (name) => [portfolioLink(name), ` (${doubted[name].join(", ")})`];
  const list = (names, show, cut = names.length >= LONGEST_LIST) => portfolioLinks(names, show, cut);
  const say = (lead, ...rest) => [element("strong", lead), " ", rest];
  return [
    silent.length &&
      say("Silent:", list(silent), ". Any P&L since their last events is missing from these figures."),
    others.length &&
      say("In doubt:", list(others, withDoubts, group.books_in_doubt > LONGEST_LIST), "."),
    unmatched.length &&
      say(
        "No events for",
        list(unmatched, (name) => element("bdi", name)),
        ", which the config lists among its members. Check the spelling and the feed.",
      ),
    otherDay.length &&
      say(
        "Totals do not reconcile:",
        "the day starts at another time for ",
        list(otherDay),
        ", so the group’s P&L of the day is not the sum of its books’.",
      ),
    group.horizon_needed &&
      say(
        "Not converged, and the risk may be too low:",
        `its main books mark less often than every ${horizon ?? "second"}, so they look independent.`,
        ` Set horizon = "${group.horizon_needed}" or longer.`,
      ),
    group.untimed &&
      say(
        "Not converged:",
        "a book’s events have no times, so its moves cannot be matched with the others’.",
      ),
  ];
}
