// The controls of a run's page: which day, and which islands.

const HELD_DAYS = Object.keys(DATA.days).map(Number);
let dayNumber = DATA.opening_day,
  dayShown = null;

function inflate(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function describeDay(tiles, flags) {
  byId("day-tiles").replaceChildren(
    ...tiles.map((tile) =>
      element(
        "div",
        "tile",
        element("span", "", tile.label),
        element("strong", "", tile.value),
        ...tile.remarks.map((text) => element("small", "", text)),
      ),
    ),
  );
  byId("day-flags").replaceChildren(
    ...flags.map((flag) => element("p", "flag", element("strong", "", flag.title), ` ${flag.text}`)),
  );
  byId("day-number").value = dayNumber;
  if (DATA.start) byId("day-date").value = dateOf(dayNumber);
  byId("earlier").disabled = dayNumber <= HELD_DAYS[0];
  byId("later").disabled = dayNumber >= HELD_DAYS.at(-1);
}

async function showDay(number, otherCharts = {}) {
  const asked = (dayNumber = Number.isFinite(number)
    ? Math.min(Math.max(Math.round(number), 0), DATA.day_count - 1)
    : dayNumber);
  document.body.dataset.state = "drawing";
  const day = asked in DATA.days ? unpacked(await inflate(DATA.days[asked])) : null;
  if (asked !== dayNumber) return draw(otherCharts); // the reader has moved on
  dayShown = day;
  byId("day-charts").hidden = !day;
  if (!day) for (const box of document.querySelectorAll("#day-charts .chart")) Plotly.purge(box);
  const missing = {
    title: `Day ${asked} is not held in this page`,
    text: `to see it, run pelagrid report FOLDER --day ${asked}`,
  };
  if (DATA.day_count > 1) describeDay(day?.tiles ?? [], day?.flags ?? [missing]);
  return draw({ ...otherCharts, ...(day && dayCharts(day)) });
}

function openDay(number) {
  byId("day").scrollIntoView();
  goToDay(number);
}

// The address names the day, so that a link or a reload comes back to it.
function goToDay(number) {
  showDay(number);
  history.replaceState(null, "", `#day-${dayNumber}`);
}

const dayInAddress = () => Number(/^#day-(\d+)$/.exec(location.hash)?.[1]);

function chooseIsland(island) {
  if (island === undefined) chosen.clear();
  else if (!chosen.delete(Number(island))) chosen.add(Number(island));
  for (const chip of document.querySelectorAll(".chips button")) {
    const { island } = chip.dataset;
    chip.setAttribute("aria-pressed", island === undefined ? !chosen.size : chosen.has(Number(island)));
  }
  if (dayShown) draw(dayCharts(dayShown));
}

for (const chip of document.querySelectorAll(".chips button"))
  chip.onclick = () => chooseIsland(chip.dataset.island);
if (DATA.day_count > 1) {
  byId("earlier").onclick = () => goToDay(HELD_DAYS.findLast((day) => day < dayNumber));
  byId("later").onclick = () => goToDay(HELD_DAYS.find((day) => day > dayNumber));
  byId("day-number").onchange = ({ target }) => goToDay(target.valueAsNumber);
  if (DATA.start)
    byId("day-date").onchange = ({ target }) =>
      target.value && target.validity.valid && goToDay(dayOf(target.value));
  for (const link of document.querySelectorAll('a[href^="#day-"]')) {
    link.onclick = (event) => (event.preventDefault(), openDay(Number(link.hash.slice("#day-".length))));
  }
  addEventListener("hashchange", () => Number.isFinite(dayInAddress()) && openDay(dayInAddress()));
  if (Number.isFinite(dayInAddress())) byId("day").scrollIntoView();
}
showDay(dayInAddress(), wholeRunCharts(openDay));
