// The charts of a run by day. A click on any of them opens that day.

const DAY_MS = 86_400_000;
const dateOf = (day) => new Date(Date.parse(DATA.start) + day * DAY_MS).toISOString().slice(0, 10);
const dayOf = (date) => Math.round((Date.parse(date.slice(0, 10)) - Date.parse(DATA.start)) / DAY_MS);
const placeOf = (day) => (DATA.start ? dateOf(day) : day);

function dayAxis() {
  const few = DATA.day_count <= 8,
    common = { showgrid: false, zeroline: false, ticks: "outside", tickcolor: MIST };
  return DATA.start
    ? axis("Date", {
        type: "date",
        hoverformat: "%a %-d %b %Y",
        ...common,
        ...(few && { dtick: DAY_MS, tickformat: "%-d %b" }),
      })
    : axis("Day of the run", { ...common, ...(few && { dtick: 1 }) });
}

function trendCharts(openDay) {
  const { trend, diesel_mwh } = scaled({ trend: DATA.trend, diesel_mwh: DATA.diesel_mwh }),
    x = range(DATA.day_count).map(placeOf),
    short = DATA.day_count <= 45;
  const periods = x.filter((_, day) => day % DATA.period_days === 0);
  const daily = (name, y, style, unit, more) =>
    line(name, x, y, { width: short ? 2 : 1.3, ...style }, unit, {
      mode: short ? "lines+markers" : "lines",
      marker: { size: 5 },
      ...more,
    });
  const planAndOutcome = (figure, unit) => [
    daily("Realised", trend[`realised.${figure}`], { color: "#859db1" }, unit, { legendrank: 2 }),
    daily("Plan", trend[figure], { color: INK }, unit, { legendrank: 1 }),
  ];
  const chart = (title, traces, rangemode = "tozero") => ({
    traces,
    layout: { xaxis: dayAxis(), yaxis: axis(title, { rangemode }) },
  });
  const flagged = (name, days, symbol) =>
    days.length === 0
      ? []
      : [
          {
            type: "scatter",
            mode: "markers",
            name,
            x: days.map(placeOf),
            y: days.map((day) => trend.operator_cost[day]),
            marker: { color: ALARM, symbol, size: 10 },
            hovertemplate: `${name}<extra></extra>`,
          },
        ];
  const byPeriod = (all, rows, title, unit) => {
    const units = placed(all);
    if (isCrowded(units)) return heatMap(units, rows, periods, dayAxis(), title);
    if (short) return stackedBars(units, rows, periods, dayAxis(), title, unit);
    return chart(
      title,
      units.map((each) =>
        line(
          plain(each.name, 30),
          periods,
          rows[each.row],
          { width: 0, color: colourOf(each), shape: "hvh" },
          unit,
          { stackgroup: "all", fillcolor: colourOf(each), fillpattern: { shape: hatchOf(each) } },
        ),
      ),
    );
  };
  // Vessels load mostly at home, so their legs take the colour of the other end.
  const routes = DATA.routes.map((route, row) =>
    row < DATA.timetabled ? route : { ...route, island: route.to_island },
  );
  const charts = {
    "trend-cost": () =>
      chart(`Cost (${MONEY} a day)`, [
        daily("95th percentile", trend["monte_carlo.operator_cost_p95.value"], { width: 0 }, MONEY, {
          mode: "lines",
          fill: "tozeroy",
          fillcolor: "#e6ecf1",
        }),
        ...planAndOutcome("operator_cost", MONEY),
        ...flagged("Fell back", trend.fallback, "x"),
        ...flagged("Cut short", trend.cut_short, "triangle-up-open"),
      ]),
    "trend-earnings": () =>
      chart(`Earnings so far (${MONEY})`, [
        daily("Aggregator", soFar(trend.aggregator_profit), { color: INK, width: 2 }, MONEY),
        ...(DATA.routes.length
          ? [daily("Fleet", soFar(trend.fleet_income), { color: "#859db1", width: 2 }, MONEY)]
          : []),
      ]),
    "trend-carbon": () =>
      chart("Carbon (t a day)", [
        ...planAndOutcome("emission_t", "t"),
        ...(trend.carbon_cap_t[0] === null
          ? []
          : [daily("Cap", trend.carbon_cap_t, { color: ALARM, dash: "dash" }, "t", { mode: "lines" })]),
      ]),
    "trend-diesel": () =>
      isZero(diesel_mwh)
        ? "No diesel ran."
        : byPeriod(DATA.islands, diesel_mwh, `Energy (${ENERGY} a day)`, ENERGY),
    "trend-batteries": () =>
      isZero(DATA.batteries)
        ? "No battery was shipped."
        : byPeriod(routes, DATA.batteries, "Batteries a day", "batteries"),
    "trend-shed": () =>
      isZero([trend.shed_mwh, trend.forced_shed_mwh])
        ? "No load was shed on any day."
        : chart(`Energy (${ENERGY} a day)`, [
            daily("Planned", trend.shed_mwh, { color: INK }, ENERGY),
            daily("Forced", trend.forced_shed_mwh, { color: ALARM }, ENERGY),
          ]),
    "trend-reliability": () =>
      chart(
        "Reliability (%)",
        [daily("Reliability", inPercent(trend.reliability), { color: INK }, "%", { showlegend: false })],
        "normal",
      ),
    "trend-gap": () =>
      chart("Gap (% of cost)", [
        daily("Gap", inPercent(trend.gap), { color: INK }, "%", { mode: "lines+markers", showlegend: false }),
      ]),
  };
  const onClick = (point) => openDay(DATA.start ? dayOf(point.x) : Math.round(point.x));
  const clickable = (figure) => (typeof figure === "string" ? figure : { ...figure, onClick });
  return Object.fromEntries(Object.entries(charts).map(([id, make]) => [id, () => clickable(make())]));
}
