// What the workers leave uncovered, as the console hears of it.
import { counted, whole } from "./format.js";

const MOST_NAMED = 8;

function some(items) {
  const rest = items.length - MOST_NAMED;
  return items.slice(0, MOST_NAMED).join(", ") + (rest > 0 ? ` and ${whole(rest)} more` : "");
}

/** As "0–3, 7". */
export function runsOf(numbers) {
  const runs = [];
  for (const number of numbers.toSorted((a, b) => a - b)) {
    if (runs.at(-1)?.[1] === number - 1) runs.at(-1)[1] = number;
    else runs.push([number, number]);
  }
  return runs.map(([first, last]) => (first === last ? `${first}` : `${first}–${last}`));
}

const named = (numbers) => `partition${numbers.length > 1 ? "s" : ""} ${some(runsOf(numbers))}`;

export const problemsOf = (worker) =>
  worker.problems.concat(worker.reload_problem ? `config refused: ${worker.reload_problem}` : []);

/** The tone, headline and detail of each notice. */
export function coverageNotices({ partial, firm }) {
  if (!firm.workers)
    return partial ? [["warning", "Only part of the firm is live.", "Some figures are old."]] : [];
  const { workers, unheld, lagging, groups_unheld: noGroups, disagree } = firm.workers;
  if (!workers.length)
    return [["breach", "No worker is heard from.", "Any figures here are old, and no limit is watched."]];
  const lost = [unheld.length && named(unheld), noGroups && "the groups"].filter(Boolean);
  const troubled = workers.filter((each) => problemsOf(each).length);
  return [
    lost.length && [
      "breach",
      `No worker holds ${lost.join(", or ")}.`,
      "Figures from there are old, and new breaches there go unseen.",
    ],
    lagging.length && [
      "warning",
      `Behind on ${named(lagging)}.`,
      "Figures and alerts from there come late.",
    ],
    disagree && [
      "warning",
      "The workers disagree on the config.",
      "A portfolio’s limits depend on which of them holds it.",
    ],
    troubled.length && [
      "warning",
      `${counted(troubled.length, "worker")} with problems.`,
      `${troubled[0].worker}: ${problemsOf(troubled[0]).join("; ")}`,
    ],
  ].filter(Boolean);
}
