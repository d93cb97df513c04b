// Draws charts into the page.

const CONFIG = {
  responsive: true,
  displaylogo: false,
  typesetMath: false,
  showTips: false,
  // Listed, so that no release of plotly adds a button that sends a chart anywhere.
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  toImageButtonOptions: { scale: 2 },
};

const byId = (id) => document.getElementById(id);

// Text is appended as text, and never parsed.
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

async function drawChart(box, chart) {
  const figure = chart(),
    absent = box.nextElementSibling;
  box.hidden = typeof figure === "string";
  absent.hidden = !box.hidden;
  absent.textContent = box.hidden ? figure : "";
  if (!box.offsetParent) return Plotly.purge(box); // out of sight, it has no width to be drawn to
  const { data, layout } = figureOf(figure, getComputedStyle(document.body).fontFamily),
    wasDrawn = Boolean(box.data);
  box.style.height = `${layout.height}px`;
  await Plotly.react(box, data, layout, CONFIG);
  if (!wasDrawn && figure.onClick) box.on("plotly_click", (event) => figure.onClick(event.points[0]));
}

// Charts are drawn one at a time, the nearest to the screen first, so that the page answers meanwhile.
const waiting = new Map();
let drawing = false;

async function draw(charts) {
  for (const [id, chart] of Object.entries(charts)) if (byId(id)) waiting.set(byId(id), chart);
  if (drawing) return;
  drawing = true;
  document.body.dataset.state = "drawing";
  const distance = (box) => Math.abs(box.parentElement.getBoundingClientRect().top - innerHeight / 4);
  while (waiting.size) {
    const box = [...waiting.keys()].reduce((a, b) => (distance(b) < distance(a) ? b : a));
    const chart = waiting.get(box);
    waiting.delete(box);
    await drawChart(box, chart).catch(reportError);
    performance.mark("chart drawn");
    await new Promise((resume) => setTimeout(resume));
  }
  drawing = false;
  performance.mark("all drawn");
  document.body.dataset.state = "ready";
}
