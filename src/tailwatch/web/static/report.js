// The report: the same views as the live page, from data held in the file.
import { Detail } from "./detail.js";
import { byId, element, patch } from "./dom.js";
import { inCurrency, money, percent, whole } from "./format.js";
import { whyNoGroup } from "./group.js";
import { choice, onChoice, PAGE_SIZE } from "./navigation.js";
import { portfolioCount, showOverview, showSource } from "./overview.js";
import { badge, measureLabel, table, tableRow, userText, worstState } from "./widgets.js";

const report = JSON.parse(byId("data").textContent);
const reportDetail = new Detail(Infinity);

function showReport() {
  const search = choice.search.toLowerCase();
  const found = report.portfolios.filter(
    ({ record }) =>
      (!record.group || search || choice.state) &&
      record.portfolio.toLowerCase().includes(search) &&
      ["", worstState(record), !record.trusted && "doubt"].includes(choice.state),
  );
  choice.portfolio ??= report.worst;
  showOverview({
    ...report,
    total: found.length,
    portfolios: found.slice(choice.offset, choice.offset + PAGE_SIZE),
  });
  const view = report.portfolios.find(({ record }) => record.portfolio === choice.portfolio);
  const absentGroup = whyNoGroup(report.groups, choice.portfolio);
  if (view) {
    reportDetail.show({ ...view, meanings: report.meanings });
    patch(byId("what-if-result"), cutsTable(view));
  } else if (absentGroup) {
    reportDetail.explain(...absentGroup);
  } else if (choice.portfolio === null) {
    reportDetail.explain("No portfolios", "The file held no usable event.");
  } else {
    reportDetail.explain(
      `“${choice.portfolio}” is not in this report`,
      "Replay it alone to see its figures.",
    );
  }
}

function cutsTable({ record, cuts }) {
  const entries = Object.entries(cuts ?? {});
  if (!entries.length)
    return element("p.empty", "This report holds no what-if for this portfolio.");
  const [[, [{ measure, published }]]] = entries;
  const outcome = ({ value, change }) => [
    money(value),
    published > 0 && element("small", ` ${change > 0 ? "+" : ""}${percent(change / published)}`),
  ];
  const rows = entries
    .sort(([, a], [, b]) => a[1].value - b[1].value)
    .map(([component, results]) => tableRow(userText(component), results.map(outcome)));
  return [
    table("cuts", [record.group ? "Member" : "Component", "If halved", "If dropped"], rows),
    element(
      "p.note",
      `What ${measureLabel(record, measure)}, now ${inCurrency(money(published), record)}, would become, as estimated from the grid of scenarios.`,
    ),
  ];
}

function showOmissions() {
  const [listed, all] = [report.portfolios.length - report.group_count, portfolioCount(report)];
  if (listed === all) return;
  const advice =
    " They are those that raised alerts, then those in doubt, then those nearest their limits. The totals cover all.";
  patch(
    byId("notices"),
    element(
      "p.notice.neutral",
      element("strong", `This report lists ${whole(listed)} of ${whole(all)} portfolios.`),
      advice,
      report.groups && " Every group is listed, and sums all its books.",
    ),
  );
}

showSource(userText(report.title));
patch(byId("status"), "Figures as of the last event", badge("neutral", "Report"));
showOmissions();
onChoice(showReport);
showReport();
