// The lists that the console keeps: breaches, changes of limits, commands and workers.
import { caseTable, reportLinks } from "./cases.js";
import { problemsOf, runsOf } from "./coverage.js";
import { byId, element, keepingFocus, patch } from "./dom.js";
import { duration, moment, whole } from "./format.js";
import { getJson, Poll } from "./requests.js";
import { badge, portfolioLink, table, tableRow, userText } from "./widgets.js";

const POLL_MS = 2000;
const PAGE_SIZE = 25;
const CHANGES = { initial: "First seen", added: "Added", changed: "Changed", removed: "Removed" };
const HAVE_COLUMNS = ["reason", "approved_by"];
const ESSENTIAL_KEYS = ["measure", "component", "limit", "from", "until"];

// Each is named after the key that holds its rows in the server's answer.
const LISTS = {
  breaches: { path: "api/breaches", filters: ["state", "portfolio", "day"], draw: caseTable },
  changes: { path: "api/limit-changes", filters: ["day"], draw: changeTable },
  commands: { path: "api/commands", filters: ["day"], draw: commandTable },
  workers: { path: "page/console", filters: [], draw: workerTable },
};

export class Records {
  today = null;
  #filters = byId("record-filters");
  #name;
  #offset = 0;
  #poll = new Poll(
    POLL_MS,
    () => this.#ask(),
    (answer) => this.#show(answer),
    ({ message }) => explain(element("p.problem", `This list cannot be read now: ${message}`)),
  );

  constructor() {
    byId("record-links").addEventListener("click", ({ target }) => target.value && this.#open(target));
    byId("records").addEventListener("close", () => byId("records").open || this.#poll.stop());
    this.#filters.addEventListener("input", () => this.#turnTo(0));
    this.#filters.addEventListener("submit", (event) => event.preventDefault());
    for (const [id, step] of Object.entries({ newer: -PAGE_SIZE, older: PAGE_SIZE }))
      byId(id).addEventListener("click", ({ target }) => {
        if (target.ariaDisabled !== "true") this.#turnTo(Math.max(0, this.#offset + step));
      });
  }

  #open(button) {
    this.#name = button.value;
    for (const field of this.#filters.elements)
      field.parentNode.hidden = !LISTS[this.#name].filters.includes(field.name);
    this.#filters.hidden = !LISTS[this.#name].filters.length;
    patch(byId("records-title"), button.textContent);
    explain(element("p.empty", "Loading…"));
    byId("records").showModal();
    this.#turnTo(0);
  }

  #turnTo(offset) {
    this.#offset = offset;
    const day = this.#filters.elements.day.value || this.today;
    patch(byId("record-report"), day && reportLinks(day, `Report of ${day}`));
    byId("record-rows").scrollTop = 0;
    this.#poll.now();
  }

  async #ask() {
    const { path, filters } = LISTS[this.#name];
    if (this.#name === "workers") return (await getJson(path)).workers;
    const chosen = filters.flatMap((name) => {
      const { value } = this.#filters.elements[name];
      return (name === "state" ? value.split(" ") : [value]).filter(Boolean).map((each) => [name, each]);
    });
    return getJson(path, [...chosen, ["offset", this.#offset], ["limit", PAGE_SIZE]]);
  }

  #show({ [this.#name]: rows, total = 0 }) {
    if (!rows.length && this.#offset) return this.#turnTo(0);
    if (!rows.length) return explain(element("p.empty", "None."));
    keepingFocus(byId("record-rows"), LISTS[this.#name].draw(rows));
    const last = this.#offset + rows.length;
    byId("record-pager").hidden = total <= PAGE_SIZE;
    byId("newer").ariaDisabled = this.#offset === 0;
    byId("older").ariaDisabled = last >= total;
    patch(byId("record-range"), `${whole(this.#offset + 1)}–${whole(last)} of ${whole(total)}`);
  }
}

function explain(message) {
  patch(byId("record-rows"), message);
  byId("record-pager").hidden = true;
}

const prose = (...content) => element("td.prose", content);

function changeTable(changes) {
  const row = (change) =>
    tableRow(moment(change.at), [
      userText(change.limit),
      userText(change.target),
      badge(["changed", "removed"].includes(change.change) ? "warning" : "neutral", CHANGES[change.change]),
      prose(differences(change).map((line) => element("div", line))),
      prose(change.reason ?? "–"),
      userText(change.approved_by ?? "–"),
    ]);
  const headings = ["When", "Limit", "For", "Change", "Before → after", "Reason", "Approved by"];
  return table("record", headings, changes.map(row));
}

/** In the config's own keys, and with every digit. */
function differences({ before, after }) {
  const shown = (value) =>
    element("bdi", value?.toLocaleString("en-US", { maximumSignificantDigits: 17 }) ?? "none");
  const only = !(before && after) && (before ?? after);
  if (only)
    return ESSENTIAL_KEYS.filter((key) => only[key] != null).map((key) => [`${key}: `, shown(only[key])]);
  return Object.keys({ ...before, ...after })
    .filter((key) => (before[key] ?? null) !== (after[key] ?? null) && !HAVE_COLUMNS.includes(key))
    .map((key) => [`${key}: `, shown(before[key]), " → ", element("strong", shown(after[key]))]);
}

function commandTable(commands) {
  const row = ({ at, action, portfolio, user, reason, refusal }) =>
    tableRow(moment(at), [
      action,
      prose(portfolioLink(portfolio)),
      userText(user),
      prose(reason),
      prose(refusal ? [badge("warning", "Refused"), " ", refusal] : "Done"),
    ]);
  return table("record", ["When", "Command", "Portfolio", "By", "Reason", "Outcome"], commands.map(row));
}

function workerTable(workers) {
  const row = (each) =>
    tableRow(userText(each.worker), [
      userText(each.url),
      prose([...runsOf(each.partitions), ...(each.holds_groups ? ["the groups"] : [])].join(", ") || "–"),
      duration(each.lag),
      userText(each.rules),
      prose(problemsOf(each).join("; ") || "None"),
    ]);
  const headings = ["Worker", "Address", "Partitions", "Lag", "Config", "Problems"];
  return table("record", headings, workers.map(row));
}
