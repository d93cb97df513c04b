// A sweep's figures against one key, with a line for each value of a second. Other keys are held at one value.

const FIGURES = {
  operator_cost: ["Cost", MONEY],
  aggregator_profit: ["Profit", MONEY],
  fleet_income: ["Income", MONEY],
  system_cost: ["Cost", MONEY],
  lcoe: ["Cost", `${MONEY}/MWh`],
  renewable_share: ["Share", "%", 100],
  fuel_l: ["Fuel", "l"],
  emission_t: ["Carbon", "t"],
  shed_mwh: ["Energy", ENERGY, KILO],
  expected_forced_shed_mwh: ["Energy", ENERGY, KILO],
  expected_unserved_mwh: ["Energy", ENERGY, KILO],
  batteries_shipped: ["Shipped", "batteries"],
  reliability: ["Reliability", "%", 100],
  gap: ["Gap", "% of cost", 100],
};
// Of scenario keys, by how they end. The first that fits holds.
const KEY_UNITS = [
  [/_t_per_day$/, "t a day"],
  [/_mw_per_h$/, "MW/h"],
  [/_m_per_s$|wind_limit$/, "m/s"],
  [/\.scale$/, "factor"],
  [/_mwh(\.\w+)?$/, "MWh"],
  [/_mw(\.\w+)?$/, "MW"],
  [/_mvar(\.\w+)?$/, "Mvar"],
  [/_pu(\.\w+)?$/, "pu"],
  [/_h$/, "h"],
  [/_ohm$/, "Ω"],
  [/_kv$/, "kV"],
  [/\.fee$/, `${MONEY} a battery`],
  [/carbon_price$/, `${MONEY}/t`],
  [/energy_price\.\w+$/, `${MONEY}/MWh`],
  [/reserve_price\.\w+$|diesels\..*reserve_cost$/, `${MONEY}/MW per h`],
  [/(cycling|reserve)_cost$|cost\.quadratic$/, `${MONEY}/MW² per h`],
  [/cost\.linear$/, `${MONEY}/MWh`],
  [/cost\.constant$/, `${MONEY}/h`],
  [/risk$|_probability$/, "probability"],
  [/_error$/, "share of forecast"],
];

const varied = DATA.axes.filter((key) => key.labels.length > 1),
  seeds = DATA.axes.at(-1);
const keys = varied.filter((key) => key !== seeds);
const view = { along: keys[0] ?? varied[0] ?? DATA.axes[0], lines: keys[1], fixed: new Map() };
const heldKeys = () => keys.filter((key) => key !== view.along && key !== view.lines);
const fixedPlace = (key) => view.fixed.get(key) ?? key.places[0];
const reached = new Map(DATA.axes.map((key) => [key, new Set(key.places)]));
const isReached = (place) => reached.get(view.along).has(place); // a value that always failed takes no room
const isNumeric = (key) => key !== seeds && key.labels.every((label) => typeof label === "number");

function alongAxis() {
  const { name, labels } = view.along,
    unit = KEY_UNITS.find(([ending]) => ending.test(name))?.[1];
  const title = plain(name, 60) + (unit ? ` (${unit})` : ""),
    common = { showgrid: false, zeroline: false };
  if (isNumeric(view.along)) return axis(title, common);
  const tickvals = range(labels.length).filter((place) => place % Math.ceil(labels.length / 30) === 0);
  return axis(title, {
    ...common,
    tickvals,
    ticktext: tickvals.map((place) => plain(labels[place], 20)),
    range: [-0.5, labels.length - 0.5],
  });
}

// The finished points on show, as [line][place along the axis][seed].
function pointsShown() {
  const { along, lines } = view,
    held = heldKeys();
  const cells = range(lines?.labels.length ?? 1).map(() => along.labels.map(() => []));
  along.places.forEach((place, point) => {
    if (held.every((key) => key.places[point] === fixedPlace(key)))
      cells[lines?.places[point] ?? 0][place].push(point);
  });
  return cells;
}

function sweepLine(cells, index, lineCount, figure) {
  const [, unit, factor = 1] = FIGURES[figure],
    { along, lines } = view,
    numeric = isNumeric(along);
  const offset = (0.4 * (index - (lineCount - 1) / 2)) / lineCount;
  const marks = cells
    .map((points, place) => ({
      x: numeric ? along.labels[place] : place + offset,
      label: plain(along.labels[place]),
      values: points
        .map((point) => DATA.figures[figure][point])
        .filter((value) => value !== null)
        .map((value) => factor * value),
      doubtful: points.some(
        (point) => DATA.figures.fallback_days[point] > 0 || DATA.figures.cut_short_days[point] > 0,
      ),
    }))
    .filter((_, place) => !numeric || isReached(place))
    .sort((a, b) => a.x - b.x);
  const y = marks.map(({ values }) => (values.length ? sum(values) / values.length : null));
  const color = DATA.colours[index % DATA.colours.length],
    name = lines ? plain(lines.labels[index], 30) : "";
  const reach = (end) =>
    marks.map(({ values }, place) => (values.length ? Math.abs(end(values) - y[place]) : 0));
  return line(
    name,
    marks.map((mark) => mark.x),
    y,
    { color, width: tapered(index, lineCount) },
    unit,
    {
      mode: numeric ? "lines+markers" : "markers",
      text: marks.map((mark) => mark.label),
      marker: {
        size: marks.map((mark) => (mark.doubtful ? 12 : 8)),
        opacity: 1,
        symbol: symbolOf(index),
        line: { color: ALARM, width: marks.map((mark) => (mark.doubtful ? 2.5 : 0)) },
      },
      error_y: {
        visible: marks.some(({ values }) => values.length > 1),
        array: reach(most),
        arrayminus: reach(least),
        color,
        thickness: 1,
      },
      hovertemplate: `${plain(along.name)} = %{text}<br>%{y:${NUMBER}} ${unit}`,
    },
  );
}

function sweepChart(figure, cells) {
  const traces = cells.map((row, index) => sweepLine(row, index, cells.length, figure));
  const values = traces.flatMap((trace) => trace.y).filter((value) => value !== null);
  if (!values.length) return "No finished point has this figure for these choices.";
  // An axis that spanned only the solver's rounding would show a trend where there is none.
  const [low, high] = [least(values), most(values)],
    slack = Math.max(0.002 * Math.abs(high), 0.001);
  const [title, unit] = FIGURES[figure],
    yaxis = axis(`${title} (${unit})`, { autorangeoptions: { include: [low - slack, high + slack] } });
  const legend = {
    ...LEGEND,
    title: { font: { size: 12 }, text: view.lines ? `${plain(view.lines.name, 30)}: ` : "" },
  };
  return {
    traces,
    layout: { xaxis: alongAxis(), yaxis, legend, showlegend: Boolean(view.lines), hovermode: "closest" },
  };
}

function choice(text, labels, selected, choose) {
  const select = element(
    "select",
    "",
    ...labels.map((label, place) => new Option(String(label), place, false, place === selected)),
  );
  select.onchange = () => (choose(select.selectedIndex), show());
  return element("label", "", `${text} `, select);
}

function show() {
  const others = keys.filter((key) => key !== view.along),
    names = (list) => list.map((key) => key.name);
  if (view.lines === view.along) view.lines = others[0];
  byId("choices")?.replaceChildren(
    ...(varied.length > 1
      ? [
          choice(
            "Along the axis",
            names(varied),
            varied.indexOf(view.along),
            (place) => (view.along = varied[place]),
          ),
        ]
      : []),
    ...(others.length
      ? [
          choice(
            "A line for each",
            ["none", ...names(others)],
            others.indexOf(view.lines) + 1,
            (place) => (view.lines = others[place - 1]),
          ),
        ]
      : []),
    ...heldKeys().map((key) =>
      choice(`${key.name} =`, key.labels, fixedPlace(key), (place) => view.fixed.set(key, place)),
    ),
  );
  const cells = pointsShown();
  draw(Object.fromEntries(Object.keys(FIGURES).map((figure) => [figure, () => sweepChart(figure, cells)])));
}

if (view.lines?.labels.length > 12) view.lines = undefined;
show();
