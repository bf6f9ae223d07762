// The tree of groups, and a group's members: the same rows, each drawn from a record.
import { byId, element, keepingFocus, patch } from "./dom.js";
import { counted, money, percent, signedMoney, utilisation, whole } from "./format.js";
import { choice, linkTo } from "./navigation.js";
import {
  badge,
  headlineMeasures,
  measureLabel,
  meter,
  stateBadge,
  table,
  tableRow,
  tightestLimit,
  userText,
  worstState,
} from "./widgets.js";

const DEEPEST = 6;

export function showTree({ groups, partial, console: firm }) {
  byId("groups").hidden = !groups;
  if (!groups) return;
  const { names, tree, elsewhere } = groups;
  const currency = tree[0]?.record?.currency;
  const remarks = [
    tree.length < names.length
      ? `The worst ${whole(tree.length)} of ${whole(names.length)}; search finds the others`
      : "Worst first",
    currency && `Amounts in ${currency}`,
    partial && !firm && "Books in alert are counted on this worker only",
  ];
  patch(byId("groups-note"), !elsewhere && remarks.filter(Boolean).join(" · "));
  const content = elsewhere
    ? element("p.empty", `The groups, and their breaches, are on ${firm ? "no" : "another"} worker.`)
    : recordTable("Group", tree, "No event yet", currency);
  keepingFocus(byId("tree"), content);
}

/** A row has a `name` and, unless it is `absent`, a `record`. Amounts not in `currency` say so. */
export function recordTable(heading, rows, absent, currency) {
  const records = rows.map(({ record }) => record).filter(Boolean);
  const [first] = records;
  const measures = first ? headlineMeasures(first, () => true) : [];
  const hasGroups = records.some(({ group }) => group);
  const headings = [
    heading,
    "State",
    "Most used limit",
    "Day’s P&L",
    ...measures.map((name) => measureLabel(first, name)),
    ...(hasGroups ? ["Diversification", "Books"] : []),
  ];
  const row = ({ record, books_in_alert: alerts, ...place }) => {
    if (!record) {
      const why = element("td.absent", { colspan: headings.length - 1 }, badge("neutral", absent));
      return tableRow(branchName(place), [why]);
    }
    const unit = () => record.currency !== currency && element("small", ` ${record.currency}`);
    const { group } = record;
    const cells = [
      stateBadge(record),
      limitCell(tightestLimit(record)),
      [signedMoney(record.day_pnl), unit()],
      ...measures.map((name) => [riskCell(record, name), unit()]),
      ...(hasGroups ? [group && benefit(record), group && booksCell(group, alerts)] : []),
    ];
    return tableRow(branchName(place, record), cells, `tr.${worstState(record)}`);
  };
  return table("tree", headings, rows.map(row));
}

function branchName({ name, depth = 0, under }, record) {
  const others = under ? (record?.parents.filter((parent) => parent !== under) ?? []) : [];
  return element(
    depth ? "a.branch.inner" : "a.branch",
    {
      href: linkTo(name),
      "aria-current": name === choice.portfolio,
      style: `--depth: ${Math.min(depth, DEEPEST)}`,
      ...(under && { "aria-description": `In ${under}` }),
    },
    userText(name),
    others.length > 0 && element("small", `also in ${counted(others.length, "other")}`),
  );
}

const limitCell = (limit) =>
  limit
    ? element(
        "span.use",
        element("small.name", userText(limit.name)),
        meter(limit),
        element("strong", utilisation(limit.utilisation)),
      )
    : "–";

/** Marked while it rests on few observations, or if the books' timing makes it too low. */
function riskCell({ measures, group }, name) {
  const { value, warming } = measures[name];
  const low = group?.horizon_needed || group?.untimed;
  const title = low ? "Not converged, and may be too low" : warming && "Warming up";
  return [value !== null && title && element("abbr", { title }, "~"), money(value)];
}

function benefit(record) {
  const [name, { value, diversification: saved }] = Object.entries(record.measures).find(
    ([, measure]) => "diversification" in measure,
  ) ?? [null, {}];
  if (!(value + saved > 0)) return "–";
  const title = `${measureLabel(record, name)} is ${money(value)}, where its members’ add up to ${money(value + saved)}`;
  return element("span", { title }, `saves ${percent(Math.max(saved, 0) / (value + saved))}`);
}

function booksCell({ books, books_in_doubt: doubted }, { breach, warning }) {
  const counts = Object.entries({ breach, warning, doubt: doubted });
  const [tone, count] = counts.find(([, each]) => each) ?? [];
  return [count && [badge(tone, `${whole(count)} in ${tone}`), " of "], whole(books)];
}
