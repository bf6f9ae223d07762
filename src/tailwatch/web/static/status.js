// Whether what the live page shows is current, said plainly when it is not.
import { coverageNotices } from "./coverage.js";
import { byId, element, patch } from "./dom.js";
import { duration, whole } from "./format.js";
import { badge } from "./widgets.js";

const QUIET_SECONDS = 10;
const HELD_BACK_SECONDS = 10;

/** `status` is the server's last word; `failure` and `age` are set while no newer one comes. */
export function showStatus(status, failure, age) {
  const { tone, words, notice, stale } = failure ? cutOff(failure, age) : freshness(status);
  const since =
    !failure &&
    status.silence !== null &&
    `Last event ${status.silence < 2 ? "just now" : `${duration(status.silence)} ago`}`;
  const workers = !failure && status.firm?.workers;
  const partial = !failure && (status.partial || workers?.lagging?.length > 0);
  document.body.classList.toggle("stale", Boolean(stale || (partial && status.firm)));
  patch(
    byId("status"),
    since && element("span.number", since),
    partial ? badge(tone === "ok" ? "neutral" : tone, `${words}, in part`) : badge(tone, words),
  );
  patch(
    byId("notices"),
    !failure &&
      status.group_delay > HELD_BACK_SECONDS &&
      noticeBar(
        "breach",
        `The groups are held back by ${duration(status.group_delay)}.`,
        "They wait for a backlog or a worker that is down, so their figures and limits are that old.",
      ),
    status?.firm
      ? coverageNotices(status).map((each) => noticeBar(...each))
      : partial && noticeBar("warning", ...share(status.partitions)),
    notice && noticeBar(tone, ...notice),
    !failure &&
      status.reload_problem &&
      noticeBar(
        "warning",
        "The new config was refused; the old one is in force.",
        status.reload_problem,
      ),
  );
}

function noticeBar(tone, headline, detail) {
  return element(`p.notice.${tone}`, element("strong", headline), " ", detail);
}

function share({ held, total }) {
  if (held.length === total)
    return ["Only part of the firm: this worker does not hold the groups.", "It holds every book."];
  const part = total === null ? "no partitions yet" : `${whole(held.length)} of ${whole(total)} partitions`;
  return [
    `Only part of the firm: this worker holds ${part}.`,
    "Portfolios in the others, and their breaches, are not on this page.",
  ];
}

function cutOff(failure, age) {
  const old = age === null ? "" : `These figures are ${duration(age)} old.`;
  const notice =
    failure.status === 401
      ? ["Stale: signed out.", `${old} Reload the page to enter the token.`]
      : ["Stale: no answer from Tailwatch.", `${old} Still trying.`];
  return { tone: "breach", words: "Disconnected", notice, stale: true };
}

function freshness({ problems, silence, lag, stale_after: staleAfter, simulated }) {
  if (problems.length) {
    const notice = ["Not ready: figures may be stale or missing.", problems.join("; ")];
    return { tone: "warning", words: "Not ready", notice, stale: true };
  }
  if (silence === null && lag === null) return { tone: "neutral", words: "Waiting for events" };
  if (silence === null) {
    const notice = [
      "Stale: no event since Tailwatch started.",
      `These figures were restored; the newest is dated ${duration(lag)} ago.`,
    ];
    return { tone: "warning", words: "Stale", notice, stale: true };
  }
  if (silence > staleAfter) {
    const notice = [
      `Stale: no event for ${duration(silence)}.`,
      "Figures and limits stand as they did at the last one.",
    ];
    return { tone: "warning", words: "Stale", notice, stale: true };
  }
  if (lag - silence > staleAfter && !simulated) {
    const notice = [
      `Behind: the newest event is dated ${duration(lag)} ago.`,
      "This is a backlog or a recording, not the risk as of now.",
    ];
    return { tone: "warning", words: "Behind", notice };
  }
  return silence > QUIET_SECONDS
    ? { tone: "neutral", words: "Quiet" }
    : { tone: "ok", words: "Live" };
}
