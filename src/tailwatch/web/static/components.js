// Where a portfolio's risk comes from: contributions, and its worst scenarios.
import { byId, element, keepingFocus, patch } from "./dom.js";
import { inCurrency, money, percent, whole } from "./format.js";
import { measureLabel, portfolioLink, table, tableRow, userText } from "./widgets.js";

const STRONGEST_TINT = 28;

/** The names of the measures that are split by component. */
export const splitMeasures = (record) =>
  Object.keys(record.measures).filter(
    (name) => Object.keys(record.measures[name].contributions ?? {}).length,
  );

export function showComponents(record) {
  const names = splitMeasures(record);
  const picker = byId("contribution-measure");
  byId("contributions-card").hidden = byId("what-if-card").hidden = !names.length;
  byId("scenarios-card").hidden = !record.worst_scenarios?.length;
  patch(
    picker,
    names.map((name) => element("option", { value: name }, measureLabel(record, name))),
  );
  if (names.length) keepingFocus(byId("contributions"), contributions(record, picker.value));
  if (record.worst_scenarios?.length) patch(byId("scenarios"), scenarios(record));
}

/** A group's components are its members, which have views of their own. */
const componentName = (record, name) =>
  record.group && name !== "remainder" ? portfolioLink(name) : userText(name);

function contributions(record, measure) {
  const { contributions: shares, standalone, diversification, value } = record.measures[measure];
  const parts = Object.entries(shares).sort((a, b) => b[1] - a[1]);
  const alone = new Map(Object.entries(standalone ?? {}));
  const lowest = Math.min(0, parts.at(-1)[1]);
  const span = Math.max(0, parts[0][1]) - lowest || 1;
  const bar = (amount) =>
    element(amount < 0 ? "span.share.hedge" : "span.share", {
      style: `--from: ${(100 * (Math.min(amount, 0) - lowest)) / span}%; --size: ${(100 * Math.abs(amount)) / span}%`,
    });
  const rows = parts.map(([name, amount]) =>
    tableRow(componentName(record, name), [
      bar(amount),
      money(amount),
      percent(value > 0 ? amount / value : null),
      money(alone.get(name)),
    ]),
  );
  const owner = record.group ? "Group" : "Portfolio";
  const undiversified = diversification == null ? null : value + diversification;
  const remarks = [
    diversification > 0 && `Held together they risk ${inCurrency(money(diversification), record)} less than apart.`,
    lowest < 0 && "A negative contribution is a hedge.",
    "remainder" in shares &&
      (record.group?.pooled
        ? "The remainder is the smaller members, pooled."
        : "The remainder is P&L that no component explains."),
  ];
  return [
    table(
      "split",
      [record.group ? "Member" : "Component", "", "Contribution", "Share", "On its own"],
      [rows, tableRow(owner, ["", money(value), "", money(undiversified)], "tr.total")],
    ),
    element("p.note", remarks.filter(Boolean).join(" ")),
  ];
}

function scenarios({ worst_scenarios: worst, group }) {
  const names = Object.keys(worst[0].components);
  const largest =
    Math.max(...worst.flatMap((each) => Object.values(each.components).map(Math.abs))) || 1;
  const cell = (loss) =>
    element(
      loss > 0 ? "td.heat.breach" : "td.heat.ok",
      { style: `--heat: ${(STRONGEST_TINT * Math.abs(loss)) / largest}%` },
      money(loss),
    );
  const odds = ({ weight }) => (weight > 0 ? `1 in ${whole(1 / weight)}` : "–");
  const headings = worst.map((_, rank) => (rank ? `No. ${rank + 1}` : "Worst"));
  return table(
    "scenarios",
    ["Scenario", ...headings],
    [
      tableRow("How often", worst.map(odds)),
      names.map((name) =>
        tableRow(
          userText(name),
          worst.map((each) => cell(each.components[name])),
        ),
      ),
      tableRow(
        group ? "Group’s loss" : "Portfolio’s loss",
        worst.map((each) => money(each.loss)),
        "tr.total",
      ),
    ],
  );
}
