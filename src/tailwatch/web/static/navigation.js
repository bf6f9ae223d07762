import { byId } from "./dom.js";

export const PAGE_SIZE = 50;

/** What the reader has asked to see. */
export const choice = { portfolio: linkedPortfolio(), search: "", state: "", offset: 0 };

export const linkTo = (portfolio) => `#portfolio=${encodeURIComponent(portfolio)}`;

function linkedPortfolio() {
  return new URLSearchParams(location.hash.slice(1)).get("portfolio");
}

/** Call `refresh` whenever the choice changes. */
export function onChoice(refresh) {
  const choose = (change) => {
    Object.assign(choice, change);
    return refresh();
  };
  const turn = (pages) => (event) => {
    if (event.target.ariaDisabled === "true") return;
    byId("portfolios").scrollTop = 0;
    choose({ offset: Math.max(0, choice.offset + pages * PAGE_SIZE) });
  };
  byId("search").addEventListener("input", ({ target }) =>
    choose({ search: target.value, offset: 0 }),
  );
  byId("state").addEventListener("change", ({ target }) =>
    choose({ state: target.value, offset: 0 }),
  );
  byId("previous").addEventListener("click", turn(-1));
  byId("next").addEventListener("click", turn(1));
  byId("skip").addEventListener("click", () => byId("detail").focus());
  addEventListener("hashchange", async () => {
    await choose({ portfolio: linkedPortfolio() });
    bringIntoView(byId("heading"));
  });
}

function bringIntoView(heading) {
  const { top } = heading.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId("detail").scrollIntoView();
}
