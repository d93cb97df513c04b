// What every chart shares. A chart is a function that returns {traces, layout}, or a sentence to show instead.
// These scripts never touch the page, so that Python can run them too. Their `chartsOf` lists the charts by id.

const INK = "#1c2b39",
  SLATE = "#566573",
  MIST = "#9fb0be",
  PALE = "#d5dee5",
  ALARM = "#8f1d2c";
const DASHES = ["solid", "7px,3px", "9px,3px,2px,3px", "14px,4px", "4px,5px"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "x", "triangle-down", "star"];
const SHADES = [
  [0, "#f3f6f8"],
  [0.5, "#7f9bb1"],
  [1, "#16324a"],
];
const HEIGHT = 290;
const NUMBER = ",.6~r";
const LEGEND = {
  orientation: "h",
  x: 0,
  y: 1.02,
  yanchor: "bottom",
  traceorder: "normal",
  font: { size: 11.5 },
};

const range = (count) => Array.from({ length: count }, (_, index) => index);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const soFar = (values, total = 0) => values.map((value) => (total += value));
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const inPercent = (shares) => shares.map((share) => (share === null ? null : 100 * share));
const symbolOf = (index) => SYMBOLS[index % SYMBOLS.length];

// Plotly reads tags, entities and %{...} in any label, so every name passes through here.
function plain(name, longest = Infinity) {
  const letters = Array.from(String(name));
  const kept =
    letters.length > longest
      ? [...letters.slice(0, longest - 9), "…", ...letters.slice(-8)] // names often differ only at the end
      : letters;
  return kept.join("").replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

const MONEY = plain(DATA.currency),
  MONEY_PREFIX = plain(DATA.money_prefix);

// A village is drawn in kW and kWh.
const [KILO, POWER, ENERGY] = DATA.kilo ? [1000, "kW", "kWh"] : [1, "MW", "MWh"];

// Converts all that is named …_mw or …_mwh to those units.
function scaled(value, factor = 1) {
  if (typeof value === "number") return factor === 1 ? value : +(factor * value).toPrecision(12);
  if (Array.isArray(value)) return value.map((each) => scaled(each, factor));
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, each]) => [name, scaled(each, /_mwh?$/.test(name) ? KILO : 1)]),
  );
}

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8, font: { size: 12 } },
    automargin: true,
    gridcolor: "#edf0f3",
    zerolinecolor: "#c4ced6",
    linecolor: "#c4ced6",
    exponentformat: "none",
    separatethousands: true,
    ticklabelstandoff: 3,
    ...more,
  };
}

const colourBar = (title) => ({
  title: { text: title, side: "right", font: { size: 12 } },
  thickness: 10,
  outlinewidth: 0,
  exponentformat: "none",
});

function line(name, x, y, style, unit, more = {}) {
  const hovertemplate = `%{y:${NUMBER}} ${unit}`;
  return { type: "scatter", mode: "lines", name, x, y, line: { width: 2, ...style }, hovertemplate, ...more };
}

// Earlier lines are wider, so that one still shows where a later one runs on top of it.
const tapered = (index, count) => (count > 1 ? 3.4 - (2 * index) / (count - 1) : 2);

// An entry of the legend that explains a style of line.
function key(name, dash) {
  return line(name, [null], [null], { color: SLATE, dash }, "", { hoverinfo: "skip" });
}

function framed(layout, family) {
  return {
    font: { family, size: 12, color: SLATE },
    showlegend: true,
    legend: LEGEND,
    hovermode: "x unified",
    hoverlabel: { namelength: -1, bgcolor: "#fff", bordercolor: MIST, font: { color: INK } },
    modebar: { orientation: "v" },
    ...layout,
    // Roomy from the start, since plotly draws a chart again whenever it has to widen a margin.
    margin: { l: 74, r: 14, t: 46, b: 54, ...layout.margin },
    yaxis: { nticks: 7, ...layout.yaxis },
  };
}

// As Plotly takes it. A sentence stands alone in an empty figure.
function figureOf(chart, family = "sans-serif") {
  const hidden = { visible: false };
  return typeof chart === "string"
    ? { layout: { annotations: [{ text: chart, showarrow: false }], xaxis: hidden, yaxis: hidden, height: 200 } }
    : { data: chart.traces, layout: framed({ height: chart.height ?? HEIGHT, ...chart.layout }, family) };
}
