// The live page: polls the server, and shows what it says.
import { Console } from "./console.js";
import { Detail } from "./detail.js";
import { whyNoGroup } from "./group.js";
import { choice, onChoice, PAGE_SIZE } from "./navigation.js";
import { portfolioCount, showOverview, showSource } from "./overview.js";
import { getJson, RequestFailure } from "./requests.js";
import { showStatus } from "./status.js";
import { WhatIf } from "./what-if.js";
import { badge, userText } from "./widgets.js";

const POLL_MS = 1000;
const SLOWEST_POLL_MS = 5000;
const REST_PER_WAIT = 10; // A busy worker is asked less often.

const detail = new Detail(300);
const whatIf = new WhatIf();
let firm = null; // Workers have no console.
let answeredAt = null;
let latestTurn = 0;
let timer;

async function refresh() {
  clearTimeout(timer);
  const turn = ++latestTurn;
  const start = performance.now();
  let waited = 0;
  try {
    const overview = await fetchOverview();
    waited = performance.now() - start;
    choice.portfolio ??= overview.worst;
    const view =
      choice.portfolio === null
        ? null
        : await getJson("page/portfolio", { portfolio: choice.portfolio });
    if (turn !== latestTurn) return;
    show(overview, view);
    answeredAt = Date.now();
  } catch (failure) {
    if (turn !== latestTurn) return;
    if (!(failure instanceof RequestFailure)) reportError(failure);
    document.title = "Stale · Tailwatch";
    showStatus(null, failure, answeredAt && (Date.now() - answeredAt) / 1000);
  }
  timer = setTimeout(refresh, Math.min(SLOWEST_POLL_MS, Math.max(POLL_MS, REST_PER_WAIT * waited)));
}

async function fetchOverview() {
  const { search, state, offset } = choice;
  const overview = await getJson("page/overview", {
    search,
    offset,
    limit: PAGE_SIZE,
    ...(state === "doubt" ? { trusted: false } : state && { state }),
  });
  if (overview.portfolios.length || !offset) return overview;
  choice.offset = 0; // The list has shrunk from under this page.
  return fetchOverview();
}

function show(overview, view) {
  const { status, states, partial, partitions } = overview;
  if (overview.console) firm ??= new Console(refresh);
  const title = [
    firm?.state.counts?.open && `${firm.state.counts.open} to acknowledge`,
    states.breach && `${states.breach} in breach`,
    overview.in_doubt && `${overview.in_doubt} in doubt`,
    partial && "Partial",
    "Tailwatch",
  ];
  document.title = title.filter(Boolean).join(" · ");
  showSource(status.simulated && badge("warning", "Simulated data"), userText(status.source));
  showStatus({ ...status, partial, partitions, firm: firm?.state });
  // The selected portfolio was read a moment later, and must not show two different figures.
  const latest = (entry) => (entry.record.portfolio === view?.record.portfolio ? view : entry);
  for (const row of overview.groups?.tree ?? [])
    if (row.name === view?.record.portfolio) row.record = view.record;
  showOverview({ ...overview, portfolios: overview.portfolios.map(latest) });
  const absentGroup = whyNoGroup(overview.groups, choice.portfolio, overview.console);
  if (view) {
    const recent = view.silence !== null && view.silence <= status.stale_after;
    detail.show({ ...view, console: overview.console, unwatched: view.stale && recent });
    whatIf.show(view.record);
  } else if (absentGroup) {
    detail.explain(...absentGroup);
  } else if (portfolioCount(overview) && choice.portfolio !== null) {
    detail.explain(
      `“${choice.portfolio}” is not here`,
      `It has had no event${firm ? " or was retired" : ", was retired, or is held by another worker"}.`,
    );
  } else if (partial && !firm) {
    detail.explain("No portfolio on this worker", "Other workers may hold some.");
  } else {
    detail.explain(
      "Waiting for the first event",
      "A portfolio appears here as soon as its P&L arrives.",
    );
  }
  firm?.showHistory(view?.record);
}

onChoice(refresh);
// Browsers slow the timers of a hidden tab.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
