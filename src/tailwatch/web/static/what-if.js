// The live what-if: rescale components, and ask the server what the risk would be.
import { splitMeasures } from "./components.js";
import { byId, element, patch } from "./dom.js";
import { inCurrency, money, percent, signedMoney } from "./format.js";
import { getJson } from "./requests.js";
import { isOneStep, measureLabel, userText } from "./widgets.js";

const SETTLE_MS = 80;

export class WhatIf {
  #form = byId("what-if");
  #record = null;
  #shape = "";
  #asked = 0;
  #refused = "";
  #timer;

  constructor() {
    const askSoon = () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#ask(), SETTLE_MS);
    };
    byId("what-if-reset").hidden = false;
    this.#form.addEventListener("input", askSoon);
    this.#form.addEventListener("reset", askSoon);
    this.#form.addEventListener("submit", (event) => event.preventDefault());
  }

  show(record) {
    const split = splitMeasures(record);
    this.#record = split.length ? record : null;
    if (!this.#record) return;
    const components = Object.keys(record.measures[split[0]].contributions);
    const names = [
      ...split,
      ...Object.keys(record.measures).filter(
        (name) => record.measures[name].kind === "var" && isOneStep(record.measures[name]),
      ),
    ];
    const shape = JSON.stringify([record.portfolio, components, names]);
    if (shape !== this.#shape) {
      [this.#shape, this.#refused] = [shape, ""];
      this.#form.replaceChildren(
        ...components.map(slider),
        measurePicker(record, names),
        meanView(),
      );
      patch(byId("what-if-result"));
    }
    this.#ask();
  }

  #parameters() {
    const sliders = [...this.#form.querySelectorAll("[type=range]")];
    for (const input of sliders)
      input.nextSibling.value = input.ariaValueText = percent(input.valueAsNumber);
    const mean = this.#form.querySelector("[type=number]").value;
    return [
      ["portfolio", this.#record.portfolio],
      ["measure", this.#form.querySelector("select").value],
      ...sliders
        .filter((input) => input.valueAsNumber !== 1)
        .map((input) => ["weight", `${input.dataset.component}=${input.value}`]),
      ...(mean ? [["mean_loss", mean]] : []),
    ];
  }

  async #ask() {
    if (!this.#record) return;
    const [record, parameters] = [this.#record, this.#parameters()];
    const question = JSON.stringify([parameters, record.observations]);
    if (question === this.#refused) return;
    const turn = ++this.#asked;
    const content = await getJson("api/what-if", parameters).then(
      (result) => answer(record, result),
      (error) => error,
    );
    if (turn !== this.#asked) return;
    this.#refused = content.status === 400 ? question : "";
    patch(
      byId("what-if-result"),
      content instanceof Error ? element("p.answer.problem", content.message) : content,
    );
  }
}

function slider(component) {
  const range = {
    type: "range",
    min: 0,
    max: 2,
    step: 0.05,
    value: 1,
    "data-component": component,
  };
  return element("label", userText(component), element("input", range), element("output.number"));
}

function measurePicker(record, names) {
  const options = names.map((name) =>
    element("option", { value: name }, measureLabel(record, name)),
  );
  return element("label", element("span", "Measure"), element("select", options));
}

function meanView() {
  const input = element("input", {
    type: "number",
    step: "any",
    placeholder: "Optional: your own view",
  });
  return element("label", element("span", "Mean loss"), input);
}

function answer(record, { measure, value, published, change, error_bound: bound, warming }) {
  const share = published > 0 ? ` (${change > 0 ? "+" : ""}${percent(change / published)})` : "";
  const moved = Math.abs(change) > 1e-9 * Math.abs(published);
  return element(
    "p.answer.number",
    element("small", `${measureLabel(record, measure)} would be`),
    element("strong", inCurrency(money(value), record)),
    moved ? `${signedMoney(change)}${share} from ${money(published)}` : "as published",
    element(
      "small",
      bound > 0 &&
        moved &&
        `Estimated from the scenarios; the worst-case error is ${money(bound)}. `,
      warming && "Still warming up.",
    ),
  );
}
