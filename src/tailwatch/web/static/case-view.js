// One breach: what happened, what people did about it, and the form to do more.
import { handlingBadge, shareOfLimit, whyCleared } from "./cases.js";
import { byId, element, patch } from "./dom.js";
import { duration, inCurrency, moment, money } from "./format.js";
import { getJson, Poll, postJson } from "./requests.js";
import { badge, measureLabel, portfolioLink } from "./widgets.js";

const POLL_MS = 1000;
const DEEDS = { note: "noted", acknowledge: "acknowledged it", close: "closed it" };
const PROOFS = { token: "by token", proxy: "signed in", typed: "name as typed" };
// A token must not outlast the tab.
const KEPT_IN = { user: "localStorage", token: "sessionStorage" };

export class CaseView {
  id = null;
  #form = byId("case-form");
  #fields = this.#form.elements;
  #drafts = new Map();
  #needs = null;
  #writable = false;
  #loaded = false;
  #unconfirmed = null;
  #sending = false;
  #onWritten;
  #poll = new Poll(
    POLL_MS,
    () => getJson(pathOf(this.id)),
    (breach) => this.#show(breach),
    ({ message }) => patch(byId("case-stale"), `This may be out of date: ${message}`),
  );

  constructor(onWritten) {
    this.#onWritten = onWritten;
    for (const [name, place] of Object.entries(KEPT_IN)) remember(this.#fields[name], place);
    for (const action of Object.keys(DEEDS))
      this.#fields[action].addEventListener("click", () => this.#send(action));
    this.#form.addEventListener("submit", (event) => event.preventDefault());
    byId("case").addEventListener("close", () => byId("case").open || this.#poll.stop());
  }

  open(id) {
    const { text, cause } = this.#fields;
    this.#drafts.set(this.id, [text.value, cause.value]);
    [text.value, cause.value] = this.#drafts.get(id) ?? ["", ""];
    [this.id, this.#loaded, this.#form.hidden] = [id, false, true];
    for (const part of ["stale", "facts", "notes", "problem"]) patch(byId(`case-${part}`));
    patch(byId("case-title"), "Breach");
    byId("case").showModal();
    this.#poll.now();
  }

  identify({ identity: { needs, user, refusal }, temporary }) {
    [this.#needs, this.#writable] = [needs, !refusal];
    this.#fields.user.parentNode.hidden = needs !== "name";
    this.#fields.token.parentNode.hidden = needs !== "token";
    this.#form.hidden = !(this.#writable && this.#loaded);
    patch(
      byId("case-refusal"),
      refusal && `Read only: ${refusal} `,
      user && ["You write as ", element("bdi", user), ". "],
      temporary && "Cases and notes are kept only until Tailwatch stops.",
    );
  }

  #show(breach) {
    const { state, cleared_at: cleared, notes } = breach;
    patch(byId("case-stale"));
    patch(byId("case-title"), portfolioLink(breach.portfolio), " breached ", element("bdi", breach.limit));
    patch(byId("case-facts"), facts(breach));
    patch(byId("case-notes"), notes.map(noteRow));
    [this.#loaded, this.#form.hidden] = [true, !this.#writable];
    // Unlike `disabled`, this leaves the keyboard where it is when a colleague acts first.
    this.#fields.acknowledge.ariaDisabled = state !== "open";
    this.#fields.close.ariaDisabled = state === "closed";
    const early = !cleared && state !== "closed";
    patch(byId("closing-note"), early && "It can be closed once the limit is no longer in breach.");
    if (notes.some(({ id }) => id === this.#unconfirmed?.note.id)) this.#confirm();
  }

  /** The answer to a note may be lost, so it counts as stored once its case shows it. */
  #confirm() {
    for (const name of ["text", "cause"]) {
      const field = this.#fields[name];
      if (field.value.trim() === this.#unconfirmed.note[name]) field.value = "";
    }
    this.#unconfirmed = null;
    patch(byId("case-problem"));
  }

  async #send(action) {
    if (this.#sending || this.#fields[action].ariaDisabled === "true") return;
    const needed = {
      user: this.#needs === "name",
      token: this.#needs === "token",
      text: action === "note",
      cause: action === "close",
    };
    const given = {};
    for (const [name, required] of Object.entries(needed)) {
      const field = Object.assign(this.#fields[name], { required });
      field.value = field.value.trim();
      if (required || name === "text") given[name] = field.value;
    }
    if (!this.#form.reportValidity()) return;
    const [id, { token, ...said }] = [this.id, given];
    const content = JSON.stringify([id, action, said]);
    if (this.#unconfirmed?.content !== content)
      this.#unconfirmed = { content, note: { id: randomId(), action, ...said } };
    this.#sending = true;
    patch(byId("case-problem"));
    const answer = await postJson(`${pathOf(id)}/notes`, this.#unconfirmed.note, token).catch(
      (failure) => failure,
    );
    this.#sending = false;
    this.#onWritten();
    if (id !== this.id) return;
    if (!(answer instanceof Error)) this.#show(answer);
    else if (this.#unconfirmed) patch(byId("case-problem"), whyNotStored(answer));
    if (byId("case").open) this.#poll.now();
  }
}

const whyNotStored = ({ status, message }) => [
  element("strong", status >= 400 && status < 500 ? "Refused: " : "Not confirmed: "),
  message,
  element("small", " What you typed is still here."),
];

const pathOf = (id) => `api/breaches/${encodeURIComponent(id)}`;

// Browsers offer `randomUUID` only over HTTPS and on loopback.
const randomId = () =>
  Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("-");

function remember(field, place) {
  const key = `tailwatch-${field.name}`;
  try {
    const storage = window[place];
    field.value = storage.getItem(key) ?? "";
    field.addEventListener("input", () => storage.setItem(key, field.value.trim()));
  } catch {
    // The browser forbids storage, so it is typed anew on each visit.
  }
}

function facts(breach) {
  const { opened_at: opened, cleared_at: cleared, component } = breach;
  const reading = (value) => `${inCurrency(money(value), breach)} (${shareOfLimit(breach, value)})`;
  const measure = measureLabel({ measures: {} }, breach.measure);
  const lasted = cleared && duration(Math.max(0, Date.parse(cleared) - Date.parse(opened)) / 1000);
  const rows = {
    Limit: [
      `${inCurrency(money(breach.threshold), breach)} on `,
      element("bdi", component === null ? measure : `${component}’s part of ${measure}`),
    ],
    Opened: `${moment(opened)}, at ${reading(breach.value)}`,
    Peak: [reading(breach.peak), !cleared && " so far"],
    Cleared: cleared
      ? `${moment(cleared)}, after ${lasted}: ${whyCleared(breach)}`
      : badge("breach", "Still in breach"),
    Handling: [handlingBadge(breach), " ", element("bdi", breach.cause)],
  };
  return element(
    "dl.facts.number",
    Object.entries(rows).map(([term, fact]) => [element("dt", term), element("dd", fact)]),
  );
}

function noteRow({ at, user, identified_by: proof, action, text, cause }) {
  return element(
    "li",
    element("strong", element("bdi", user)),
    ` ${DEEDS[action]}`,
    cause && [": ", element("bdi", cause)],
    element("small.number", ` ${moment(at)} · ${PROOFS[proof]}`),
    text && element("p", { dir: "auto" }, text),
  );
}
