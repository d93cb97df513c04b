// Charts with a line, a bar or a row for each island, site, diesel, bus or route.

const MOST_LINES = 8; // beyond these, lines tangle and each unit gets a row of a heat map
const chosen = new Set(); // islands; none means all

const isShown = (unit) => !chosen.size || chosen.has(unit.island) || chosen.has(unit.to_island);
const colourOf = (unit) => DATA.colours[unit.island];
const hatchOf = (unit) => ["", "/", ".", "x", "-"][unit.place % 5];
const isZero = (rows) => rows.every((row) => row.every((value) => value === 0));
const islandsOf = (units) => new Set(units.map((unit) => unit.island)).size;

// Each unit with its row in the tables, and its place among those of its island.
function placed(units) {
  const counts = new Map();
  return units.map((unit, row) => {
    counts.set(unit.island, (counts.get(unit.island) ?? -1) + 1);
    return { ...unit, row, place: counts.get(unit.island) };
  });
}

const shownOf = (units) => placed(units).filter(isShown);
const isCrowded = (units) => islandsOf(units) > MOST_LINES || units.length > 1.5 * MOST_LINES;

const heightFor = (rows) => Math.max(HEIGHT, 70 + 13 * Math.min(rows.length, 60));

const DAY_H = DATA.slots * DATA.slot_h;
const EDGES_H = range(DATA.slots + 1).map((slot) => slot * DATA.slot_h);
const MIDDLES_H = range(DATA.slots).map((slot) => (slot + 0.5) * DATA.slot_h);
const held = (values) => [...values, values.at(-1)]; // to the end of the last slot

function timeAxis() {
  const ticks = DAY_H > 12 && DAY_H <= 24 ? { dtick: 3 } : {};
  return axis("Time of day (h)", {
    range: [0, DAY_H],
    showgrid: false,
    zeroline: false,
    ticks: "outside",
    tickcolor: MIST,
    hoverformat: ".2~f",
    ...ticks,
  });
}

// Rows are numbered and labelled, since a category axis would take some names for numbers or dates.
function rowAxis(units, more = {}) {
  const every = Math.ceil(units.length / 60),
    tickvals = range(units.length).filter((row) => row % every === 0);
  const label = (unit) => `${plain(unit.name, 26)} <span style="color:${colourOf(unit)}">■</span>`;
  return axis("", {
    tickvals,
    ticktext: tickvals.map((row) => label(units[row])),
    tickfont: { size: 11 },
    range: [units.length - 0.5, -0.5],
    showgrid: false,
    zeroline: false,
    ticks: "",
    ...more,
  });
}

const labelRoom = (units) => 30 + 6.2 * Math.min(most(units.map((unit) => unit.name.length)), 26);

function heatMap(units, rows, x, xaxis, title, centre = 0) {
  const values = rows.flat(),
    low = least(values),
    high = most(values);
  const scale =
    low < centre && (high > centre || centre !== 0)
      ? {
          zmid: centre,
          colorscale: [
            [0, "#7a4a12"],
            [0.5, "#f7f8f9"],
            [1, "#1c3d5a"],
          ],
        }
      : { zmin: low, zmax: high > low ? high : low + 1, colorscale: SHADES };
  const trace = {
    type: "heatmap",
    x,
    z: rows,
    ygap: units.length > 60 ? 0 : 1,
    ...scale,
    text: units.map((unit, row) => Array(rows[row].length).fill(plain(unit.name))),
    hovertemplate: `%{text}<br>%{x}<br>${title}: %{z:${NUMBER}}<extra></extra>`,
    colorbar: colourBar(title),
  };
  const layout = {
    xaxis,
    yaxis: rowAxis(units),
    hovermode: "closest",
    showlegend: false,
    margin: { t: 12, l: labelRoom(units), r: 90 },
  };
  return { traces: [trace], layout, height: heightFor(units) };
}

// `view` has the axis's `title` and `unit`, and a sentence for when there is `nothing` to draw. `second` is
// drawn dotted, and `names` says what the two are. Levels, such as stored energy, have a value at each edge.
function byUnit(all, first, view) {
  const units = shownOf(all),
    { second, names, levels } = view,
    title = `${view.title} (${view.unit})`;
  const rowsOf = (table) => units.map((unit) => table[unit.row]);
  if (!units.length) return "None on the islands shown.";
  if (view.nothing && isZero(rowsOf(first)) && isZero(second ? rowsOf(second) : [])) return view.nothing;
  if (isCrowded(units)) {
    const useSecond = second && isZero(rowsOf(first));
    const rows = rowsOf(useSecond ? second : first).map((row) => row.slice(-DATA.slots));
    return heatMap(units, rows, MIDDLES_H, timeAxis(), names ? `${names[+useSecond]} (${view.unit})` : title);
  }
  const trace = (unit, table, name, style, more) => {
    const y = levels ? table[unit.row] : held(table[unit.row]);
    const shape = levels ? "linear" : "hv";
    return line(name, EDGES_H, y, { color: colourOf(unit), shape, ...style }, view.unit, {
      legendgroup: `${unit.row}`,
      ...more,
    });
  };
  const traces = units.map((unit, index) =>
    trace(unit, first, plain(unit.name, 30), {
      dash: DASHES[unit.place % DASHES.length],
      width: tapered(index, units.length),
    }),
  );
  if (second) {
    const dotted = { dash: "2px,2px", width: 1.3 };
    const name = (unit) => `${plain(unit.name, 30)}, ${names[1].toLowerCase()}`;
    traces.push(...units.map((unit) => trace(unit, second, name(unit), dotted, { showlegend: false })));
    traces.push(key(names[0], "solid"), key(names[1], dotted.dash));
  }
  return {
    traces,
    layout: { xaxis: timeAxis(), yaxis: axis(title, { rangemode: "tozero", ...view.yaxis }) },
  };
}

function stackedBars(units, rows, x, xaxis, title, unitName) {
  const traces = units.map((unit, row) => ({
    type: "bar",
    name: plain(unit.name, 30),
    x,
    y: rows[row],
    hovertemplate: `%{y:${NUMBER}} ${unitName}`,
    marker: { color: colourOf(unit), line: { width: 0 }, pattern: { shape: hatchOf(unit) } },
  }));
  return { traces, layout: { xaxis, yaxis: axis(title), barmode: "relative", bargap: 0.15 } };
}

// Ticks for a count, which has no halves.
const wholeTicks = (rows) => (most(rows.flat().map(Math.abs)) <= 4 ? { dtick: 1 } : {});
