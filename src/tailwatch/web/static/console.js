// What the console adds to the live page. First of all, the breaches that someone must handle.
import { CaseView } from "./case-view.js";
import { caseHash, caseIn, caseTable, reportLinks } from "./cases.js";
import { byId, element, keepingFocus, patch } from "./dom.js";
import { whole } from "./format.js";
import { Records } from "./records.js";
import { getJson, Poll } from "./requests.js";
import { StoredChart } from "./stored-chart.js";
import { badge } from "./widgets.js";

const POLL_MS = 1000;

export class Console {
  /** The server's last word. */
  state = {};
  #chart = new StoredChart();
  #records = new Records();
  #case = new CaseView(() => this.#poll.now());
  #poll;

  /** It polls by itself, so that a slow worker cannot hold up a breach. */
  constructor(onFirstAnswer) {
    const show = (state) => {
      const first = !this.state.identity;
      this.#show(state);
      if (first) onFirstAnswer();
    };
    const fail = (failure) => {
      this.state = { ...this.state, counts: null };
      showUnknown(failure);
    };
    this.#poll = new Poll(POLL_MS, () => getJson("page/console"), show, fail);
    this.#poll.now();
    document.addEventListener("visibilitychange", () => document.hidden || this.#poll.now());
    document.addEventListener("click", (event) => this.#follow(event));
    const openLinked = () => caseIn(location.hash) && this.#case.open(caseIn(location.hash));
    addEventListener("hashchange", openLinked);
    openLinked();
    byId("case").addEventListener("close", () => returnFocus(this.#case.id));
  }

  showHistory(record) {
    this.#chart.show(record, this.state.temporary);
  }

  #follow(event) {
    const hash = event.target.closest("a")?.hash;
    if (!hash || event.ctrlKey || event.metaKey || event.shiftKey) return;
    if (caseIn(hash) === null) {
      for (const name of ["case", "records"]) byId(name).close();
    } else {
      event.preventDefault();
      this.#case.open(caseIn(hash));
    }
  }

  #show(state) {
    this.state = state;
    const { counts, cases, today, workers } = state;
    byId("record-links").querySelector("[value=workers]").hidden = !workers;
    patch(byId("today-report"), today && reportLinks(today, "Day’s report"));
    this.#case.identify(state);
    this.#records.today = today;
    if (!counts) return showUnknown({ message: state.store_problem });
    const total = counts.open + counts.acknowledged;
    byId("attention").hidden = false;
    byId("attention").classList.toggle("urgent", counts.open > 0);
    patch(
      byId("attention-counts"),
      counts.open > 0 && badge("warning", `${whole(counts.open)} to acknowledge`),
      counts.acknowledged > 0 && badge("neutral", `${whole(counts.acknowledged)} to close`),
      total > cases.length && element("small", `The first ${whole(cases.length)}; “Breaches” has all`),
      state.store_problem ? badge("breach", "New ones may be missing") : !total && badge("neutral", "None"),
    );
    keepingFocus(byId("cases"), cases.length > 0 && caseTable(cases, today));
  }
}

function showUnknown({ message }) {
  byId("attention").hidden = false;
  patch(byId("attention-counts"), badge("breach", "Unknown"));
  patch(byId("cases"), element("p.problem", "Breaches cannot be listed or handled now: ", message));
}

/** The case's row may have moved or gone while it was open. */
function returnFocus(id) {
  const [list, fallback] = byId("records").open
    ? [byId("record-rows"), byId("records").querySelector("button")]
    : [byId("cases"), byId("attention-title")];
  const link = [...list.querySelectorAll("a")].find(({ hash }) => hash === caseHash(id));
  (link ?? fallback).focus({ preventScroll: true });
}
