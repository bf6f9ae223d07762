// One portfolio in depth.
import { showComponents } from "./components.js";
import { showDistribution } from "./distribution-chart.js";
import { byId, element, patch } from "./dom.js";
import { showFigures } from "./figures.js";
import { showGroup } from "./group.js";
import { LossChart } from "./loss-chart.js";
import { showPattern } from "./pattern-chart.js";
import { showTrust } from "./trust.js";

export class Detail {
  #lossChart;
  #view = null;
  #plotted = "";

  constructor(span) {
    this.#lossChart = new LossChart(span);
    const redraw = () => this.#view && this.#drawCharts(this.#view);
    addEventListener("resize", redraw);
    for (const medium of ["print", "(prefers-color-scheme: dark)"])
      matchMedia(medium).addEventListener("change", redraw);
    byId("contribution-measure").addEventListener("change", () =>
      showComponents(this.#view.record),
    );
  }

  show(view) {
    this.#reveal(view);
    showFigures(view);
    showGroup(view);
    showComponents(view.record);
    showTrust(view.record);
    // Drawing is the slow part, and takes away the tooltip that the reader may be looking at.
    const plotted = JSON.stringify([view.record, view.owner_problem]);
    if (plotted !== this.#plotted) this.#drawCharts(view);
    this.#plotted = plotted;
  }

  /** Say why there is no portfolio to show. */
  explain(headline, advice) {
    this.#reveal(null);
    this.#plotted = "";
    patch(byId("placeholder"), element("strong", headline), advice);
  }

  #reveal(view) {
    this.#view = view;
    byId("detail").hidden = !view;
    byId("placeholder").hidden = Boolean(view);
  }

  #drawCharts(view) {
    this.#lossChart.show(view);
    showPattern(view);
    showDistribution(view);
  }
}
