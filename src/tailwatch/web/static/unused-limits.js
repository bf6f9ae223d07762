// Limits that judge no portfolio, which would otherwise pass for limits that hold.
import { byId, element, patch } from "./dom.js";
import { whole } from "./format.js";
import { badge } from "./widgets.js";

const ELSEWHERE = "A limit that is idle here may be in use on another worker.";

export function showUnusedLimits(overview) {
  const { count, sentences, certain } = overview.unused_limits;
  const partial = overview.partial && !overview.console;
  byId("unused-limits").hidden = !count;
  const limits = count === 1 ? "1 limit judges" : `${whole(count)} limits judge`;
  patch(
    byId("unused-limits-title"),
    badge(certain ? "warning" : "neutral", `${limits} no portfolio${partial ? " here" : ""}`),
    " ",
    element("small", certain || overview.console ? sentences[0] : ELSEWHERE),
  );
  patch(
    byId("unused-limits-list"),
    partial && element("li.note", ELSEWHERE),
    sentences.map((sentence) => element("li", sentence)),
  );
}
