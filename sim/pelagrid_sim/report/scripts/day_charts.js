// The charts of one day. `day` holds its tables as [unit][slot], under the names of the run's files.

const WEEK_H = 168;
const zeros = (units) => units.map(() => Array(DATA.slots).fill(0));

function dayCharts(day) {
  const { islands, sites, diesels } = DATA,
    { trades, dispatch, routes = DATA.routes } = day;
  const power = { title: "Power", unit: POWER };
  const realised = (second, first = "Plan") => ({ second, names: [first, "Realised"] });
  const bothWays = (table, nothing) => ({
    title: "Reserve",
    unit: POWER,
    second: table.reserve_down_mw,
    names: ["Upward", "Downward"],
    nothing,
  });
  const reservePrice = { title: "Price", unit: `${MONEY}/MW per h` };
  const fromStart = (rows) => rows.map((row, site) => [day.start_mwh[site][0], ...row]);
  // A chart of totals is as tall as the heat map that may stand beside it.
  const tall = (figure) =>
    typeof figure === "string" ? figure : { ...figure, height: heightFor(shownOf(islands)) };
  return {
    balance: () => tall(balance(day)),
    diesel: () =>
      byUnit(diesels, dispatch.diesel_mw, {
        ...power,
        ...realised(day.realised_diesels.diesel_mw),
        nothing: "No diesel runs.",
      }),
    load: () =>
      byUnit(islands, day.islands.load_mw, {
        ...power,
        ...realised(day.realised_islands.load_mw, "Forecast"),
      }),
    wind: () =>
      byUnit(sites, day.sites.wind_mw, {
        ...power,
        ...realised(day.realised_sites.wind_mw, "Forecast"),
        nothing: "No wind.",
      }),
    solar: () =>
      byUnit(sites, day.sites.solar_mw ?? zeros(sites), {
        ...power,
        ...realised(day.realised_sites.solar_mw ?? zeros(sites), "Forecast"),
        nothing: "No solar power.",
      }),
    sets: () =>
      byUnit(diesels, dispatch.running_sets ?? zeros(diesels), {
        title: "Running",
        unit: "sets",
        ...realised(day.realised_diesels.running_sets ?? zeros(diesels)),
        yaxis: wholeTicks(dispatch.running_sets ?? [[0]]),
        nothing: "No set runs.",
      }),
    cables: () =>
      byUnit(DATA.cables, day.cables.sent_mw, { ...power, ...realised(day.realised_cables.sent_mw) }),
    flexible: () =>
      byUnit(DATA.flexible_loads, day.flexible_loads.drawn_mw, {
        ...power,
        ...realised(day.realised_flexible_loads.drawn_mw),
      }),
    "without-ships": () => lasting(day.endurance.without_ships_h),
    "without-set": () => lasting(day.endurance.without_set_h),
    carbon: () => tall(carbon(day)),
    shed: () =>
      byUnit(islands, day.islands.shed_mw, {
        ...power,
        ...realised(day.realised_islands.shed_mw),
        nothing: "No load is shed, in the plan or as realised.",
      }),
    voltage: () => voltages(day),
    "diesel-reserve": () =>
      byUnit(diesels, dispatch.reserve_up_mw, bothWays(dispatch, "The diesels hold no reserve.")),
    "energy-price": () => byUnit(sites, trades.energy_price, { title: "Price", unit: `${MONEY}/MWh` }),
    "energy-sold": () => byUnit(sites, trades.energy_mw, power),
    "up-price": () => byUnit(sites, trades.reserve_up_price, reservePrice),
    "down-price": () => byUnit(sites, trades.reserve_down_price, reservePrice),
    "reserve-sold": () => byUnit(sites, trades.reserve_up_mw, bothWays(trades, "No reserve is traded.")),
    bounds: () => tall(bounds(day)),
    movements: () => movements(day),
    stored: () =>
      byUnit(sites, fromStart(trades.storage_mwh), {
        title: "Energy",
        unit: ENERGY,
        levels: true,
        ...realised(fromStart(day.realised_sites.storage_mwh)),
      }),
    discharge: () => byUnit(sites, day.sites.discharge_mw, { ...power, nothing: "The storage is idle." }),
    swaps: () => swaps(day),
    voyages: () => voyages(day),
    vessels: () =>
      byUnit(routes, day.timetable.vessels, {
        title: "Departures",
        unit: "vessels",
        second: day.timetable.vessels_booked,
        names: ["Available", "Booked"],
        yaxis: wholeTicks(day.timetable.vessels),
        nothing: "No vessel sails.",
      }),
    "spread-cost": () => spread(day, "operator_cost", "operator_cost", "Cost", MONEY),
    "spread-profit": () => tall(spread(day, "aggregator_profit", "aggregator_profit", "Profit", MONEY)),
    "spread-shed": () => spread(day, "unserved_mwh", "shed_mwh", "Energy not served", ENERGY),
    "spread-carbon": () => tall(spread(day, "emission_t", "emission_t", "Carbon", "t")),
    reliability: () =>
      byUnit(islands, day.islands.reliability.map(inPercent), {
        title: "Samples covered",
        unit: "%",
        yaxis: { rangemode: "normal" },
      }),
  };
}

function lasting(hours) {
  return shownOf(DATA.islands).every((island) => least(hours[island.row]) >= WEEK_H)
    ? "A week or more, from every hour."
    : byUnit(DATA.islands, hours, { title: "Lasts", unit: "h" });
}

function balance(day) {
  const total = (units, table, part = (value) => value) => {
    const rows = shownOf(units).map((unit) => table[unit.row]);
    return range(DATA.slots).map((slot) => sum(rows.map((row) => part(row[slot]))));
  };
  const hatched = (color) => ({
    color,
    pattern: { shape: "/", size: 5, solidity: 0.35, fgcolor: "#fff", bgcolor: color },
  });
  const parts = [
    ["Diesel", total(DATA.diesels, day.dispatch.diesel_mw), { color: "#4a6074" }],
    ["Wind", total(DATA.sites, day.sites.wind_mw), { color: "#c3d3df" }],
    ["Solar", total(DATA.sites, day.sites.solar_mw ?? zeros(DATA.sites)), { color: "#ecd078" }],
    ["Storage", total(DATA.sites, day.sites.discharge_mw, (mw) => Math.max(mw, 0)), { color: "#859db1" }],
    ["Cables", total(DATA.islands, day.islands.imported_mw ?? zeros(DATA.islands)), { color: "#8fae9b" }],
    ["Planned shedding", total(DATA.islands, day.islands.shed_mw), { color: ALARM }],
    ["Charging", total(DATA.sites, day.sites.discharge_mw, (mw) => Math.min(mw, 0)), hatched("#859db1")],
    [
      "Flexible loads",
      total(DATA.islands, day.islands.flexible_mw ?? zeros(DATA.islands), (mw) => -mw),
      hatched("#a89a7c"),
    ],
    ["Dumped", total(DATA.islands, day.islands.dump_mw, (mw) => -mw), { color: "#cfc6b4" }],
  ];
  const hovertemplate = `%{y:,.4~r} ${POWER}`;
  const traces = parts
    .filter(([, y]) => !isZero([y]))
    .map(([name, y, marker]) => ({
      type: "bar",
      name,
      x: MIDDLES_H,
      y,
      width: DATA.slot_h * 0.92,
      marker,
      hovertemplate,
    }));
  const load = total(DATA.islands, day.islands.load_mw);
  const x = [0, ...MIDDLES_H, DAY_H],
    y = [load[0], ...held(load)];
  traces.push(line("Demand", x, y, { color: INK, shape: "hvh" }, POWER, { hovertemplate }));
  return { traces, layout: { xaxis: timeAxis(), yaxis: axis(`Power (${POWER})`), barmode: "relative" } };
}

function carbon(day) {
  const traces = [
    line("Plan", EDGES_H, [0, ...day.carbon_t], { color: INK }, "t", {
      fill: "tozeroy",
      fillcolor: "#e6ecf1",
    }),
    line("Realised, whole day", [DAY_H], [day.realised.emission_t], {}, "t", {
      mode: "markers",
      marker: { color: INK, size: 9, symbol: "diamond" },
      cliponaxis: false,
    }),
  ];
  if (day.planned.emission_t > 1.001 * day.carbon_t.at(-1) + 0.01)
    traces.push(
      line("Plan, with the vessels", [DAY_H], [day.planned.emission_t], {}, "t", {
        mode: "markers",
        marker: { color: INK, size: 12, symbol: "circle-open" },
        cliponaxis: false,
      }),
    );
  if (day.cap_t !== null)
    traces.push(
      line(
        "Cap",
        EDGES_H,
        EDGES_H.map(() => day.cap_t),
        { color: ALARM, dash: "dash" },
        "t",
      ),
    );
  return { traces, layout: { xaxis: timeAxis(), yaxis: axis("Carbon so far (t)", { rangemode: "tozero" }) } };
}

function voltages(day) {
  const buses = shownOf(DATA.buses),
    feeders = DATA.feeders.filter(isShown);
  if (!feeders.length) return "The islands shown have no network.";
  const limits = [...new Set(feeders.flatMap((feeder) => feeder.band_pu ?? []))];
  if (feeders.length > 3) {
    const furthest = (feeder) =>
      range(DATA.slots).map((slot) =>
        buses
          .filter((bus) => bus.island === feeder.island)
          .map((bus) => day.voltages.voltage_pu[bus.row][slot])
          .reduce((a, b) => (Math.abs(b - 1) > Math.abs(a - 1) ? b : a)),
      );
    const islands = feeders.map((feeder) => DATA.islands[feeder.island]);
    const figure = heatMap(islands, feeders.map(furthest), MIDDLES_H, timeAxis(), "Worst bus (pu)", 1);
    const reach = most(limits.map((pu) => Math.abs(pu - 1))); // so that dark means near a limit
    if (reach > 0) Object.assign(figure.traces[0], { zmin: 1 - reach, zmax: 1 + reach });
    return figure;
  }
  const few = buses.length <= MOST_LINES;
  const traces = buses.map((bus) => {
    const island = plain(DATA.islands[bus.island].name, 24),
      name = `${island}: ${plain(bus.name, 24)}`;
    const style = {
      color: colourOf(bus),
      shape: "hv",
      width: few ? 1.6 : 1,
      dash: few ? [...DASHES, "dot"][bus.place % 6] : "solid",
    };
    return line(few ? name : island, EDGES_H, held(day.voltages.voltage_pu[bus.row]), style, "pu", {
      showlegend: few || bus.place === 0,
      legendgroup: few ? name : island,
      hovertemplate: `${name}<br>%{y} pu at %{x} h<extra></extra>`,
    });
  });
  limits.forEach((pu, index) =>
    traces.push(
      line("Limits", [0, DAY_H], [pu, pu], { color: ALARM, dash: "dash", width: 1.3 }, "pu", {
        showlegend: index === 0,
        legendgroup: " limits",
      }),
    ),
  );
  return { traces, layout: { xaxis: timeAxis(), yaxis: axis("Voltage (pu)"), hovermode: "closest" } };
}

function bounds(day) {
  const { work, upper_bound, lower_bound } = day.progress,
    some = (values) => values.some((value) => value !== null);
  if (work.length < 2 || !(some(upper_bound) || some(lower_bound)))
    return "No steps of a search were recorded on this day.";
  const more = {
    mode: work.length > 40 ? "lines" : "lines+markers",
    marker: { size: 5 },
    hovertemplate: `${MONEY_PREFIX}%{y:,.2f}`,
  };
  const traces = [line("Best cost found", work, upper_bound, { color: INK, shape: "hv" }, "", more)];
  if (some(lower_bound))
    traces.push(
      line(
        "Proved lower bound",
        work,
        lower_bound,
        { color: "#859db1", shape: "hv", dash: "dash" },
        "",
        more,
      ),
    );
  const title = day.work === "queries" ? "Trial prices answered (queries)" : "Work of the search (nodes)";
  return {
    traces,
    layout: {
      xaxis: axis(title, { showgrid: false, zeroline: false, ...wholeTicks([work]) }),
      yaxis: axis(`Operator's cost (${MONEY})`),
    },
  };
}

function spread(day, column, figure, title, unit) {
  const x = day.spread[column],
    marks = [
      ["Plan", day.planned[figure], "solid"],
      ["Realised", day.realised[figure], "2px,2px"],
    ];
  if (isZero([x, marks.map(([, value]) => value)])) return "Zero in every sample.";
  const shown = unit === MONEY ? `${MONEY_PREFIX}%{x:,.2f}` : `%{x:,.4~r} ${unit}`;
  const traces = [
    line("Samples", x, day.spread.percentile, { color: INK }, "", {
      fill: "tozeroy",
      fillcolor: "#e6ecf1",
      hovertemplate: `%{y}% of samples are at or below ${shown}<extra></extra>`,
    }),
    ...marks.map(([name, value, dash]) =>
      line(name, [value, value], [0, 100], { color: SLATE, dash, width: 1.5 }, "", { hovertemplate: shown }),
    ),
  ];
  const yaxis = axis("Samples at or below (%)", { range: [0, 102] });
  const ends = [...x, ...marks.map(([, value]) => value)],
    [low, high] = [least(ends), most(ends)];
  const margin = 0.04 * (high - low || Math.abs(high));
  const xaxis = axis(`${title} (${unit})`, {
    showgrid: false,
    zeroline: false,
    range: [low - margin, high + margin],
  });
  return { traces, layout: { xaxis, yaxis, hovermode: "closest" } };
}
