// Stands in for the browser when Python asks a page for its charts. The page's own code goes in the middle.

const NOTHING = new Proxy(function () {}, {
  get: (_, key) => (key === Symbol.iterator ? function* () {} : NOTHING),
  set: () => true,
  apply: () => NOTHING,
});
const document = new Proxy(
  { getElementById: (id) => (id === "data" ? { textContent: dukpy.data } : NOTHING) },
  { get: (own, key) => own[key] ?? NOTHING },
);
const location = { hash: `#day-${dukpy.day}` },
  addEventListener = NOTHING,
  getComputedStyle = () => ({ fontFamily: "sans-serif" }),
  INFLATED = dukpy.inflated,
  CHARTS = {};

/* the page's code */

// A later declaration replaces the page's own.
function draw(charts) {
  Object.assign(CHARTS, charts);
}

function inflate() {
  return JSON.parse(INFLATED);
}

function figureOf(name) {
  const figure = CHARTS[name]();
  return JSON.stringify(
    typeof figure === "string"
      ? figure
      : { data: figure.traces, layout: framed({ height: figure.height ?? HEIGHT, ...figure.layout }) },
  );
}
