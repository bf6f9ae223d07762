// What the charts share.

const STROKES = [
  ["solid", "solid"],
  ["dot", "dotted"],
  ["dash", "dashed"],
];
const SERIES_COLOURS = 4;

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export function translucent(hex, alpha) {
  const channels = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  return `rgba(${channels.join(",")},${alpha})`;
}

/** Plotly reads tags in its strings, so a user's text has to be escaped. */
export function plain(text, longest = 40) {
  const letters = [...text];
  const short = letters.length > longest ? `${letters.slice(0, longest).join("")}…` : text;
  return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** A measure's colour, and its stroke as Plotly (`dash`) and CSS (`border`) name it. */
export const seriesStyle = (record, name) => nthStyle(Object.keys(record.measures).indexOf(name));

export function nthStyle(index) {
  const [dash, border] = STROKES[index % STROKES.length];
  return { color: colour(`series-${index % SERIES_COLOURS}`), dash, border };
}

export function axis(settings) {
  const line = colour("line");
  return { gridcolor: line, linecolor: line, zeroline: false, automargin: true, ...settings };
}

/** An axis of losses up to about `size`, which is written out in full while that stays short. */
export function moneyAxis(size, settings) {
  return axis({
    title: { text: "Loss (a gain is negative)", font: { size: 11 }, standoff: 8 },
    exponentformat: size < 1 ? "power" : size < 1e6 ? "none" : "B",
    minexponent: 5,
    separatethousands: true,
    fixedrange: true,
    ...settings,
  });
}

export function tag(text, color, placement) {
  return {
    text,
    showarrow: false,
    font: { color, size: 11 },
    bgcolor: translucent(colour("card"), 0.85),
    ...placement,
  };
}

export function draw(container, traces, layout) {
  const family = getComputedStyle(document.body).fontFamily;
  const common = {
    width: container.clientWidth,
    height: container.clientHeight,
    margin: { l: 8, r: 8, t: 10, b: 24 },
    font: { family, size: 11, color: colour("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hovermode: "closest",
    hoverdistance: -1,
    hoverlabel: {
      align: "left",
      bgcolor: colour("card"),
      bordercolor: colour("loss"),
      font: { family, color: colour("ink") },
    },
  };
  return Plotly.react(
    container,
    traces,
    { ...common, ...layout },
    { displayModeBar: false, showTips: false, doubleClick: "autosize" },
  );
}
