// The batteries that cross between islands on one day.

// As on a railway's timetable graph: a line for each sailing, from its island and time to where and when it lands.
function movements(day) {
  const routes = shownOf(day.routes ?? DATA.routes),
    rows = routes.map((route) => day.shipments.batteries[route.row]);
  if (isZero(rows)) return "No battery is shipped.";
  const ports = placed(DATA.islands).filter(({ island }) =>
    routes.some((r) => r.island === island || r.to_island === island),
  );
  if (ports.length > MOST_LINES || routes.some((route) => route.island === route.to_island)) {
    return heatMap(routes, rows, MIDDLES_H, timeAxis(), "Batteries leaving");
  }
  // The island that receives most lies in the middle, so that few lines cross another island.
  const received = (port) =>
    sum(routes.map((route, row) => (route.to_island === port.island ? sum(rows[row]) : 0)));
  const order = ports
    .sort((a, b) => received(b) - received(a))
    .reduce((all, port, n) => (n % 2 ? [port, ...all] : [...all, port]), []);
  const level = (island) => order.findIndex((port) => port.island === island),
    largest = most(rows.flat());
  const traces = routes.flatMap((route, row) =>
    sailings(route, rows[row], day.realised_routes.loaded[route.row], level, largest),
  );
  const yaxis = rowAxis(order, {
    showgrid: true,
    gridcolor: PALE,
    range: [order.length - 0.6, -0.4],
    tickfont: { size: 12 },
  });
  const xaxis = { ...timeAxis(), range: [-0.02 * DAY_H, DAY_H] };
  return {
    traces,
    layout: { xaxis, yaxis, hovermode: "closest" },
    height: Math.max(HEIGHT, 90 + 50 * order.length),
  };
}

function sailings(route, batteries, loaded, level, largest) {
  const slots = range(DATA.slots).filter((slot) => batteries[slot] > 0),
    color = colourOf(route);
  const [from, to] = [level(route.island), level(route.to_island)],
    legendgroup = `${route.row}`;
  const thickness = (slot) => 1 + Math.round((4 * batteries[slot]) / largest);
  const lines = [...new Set(slots.map(thickness))].map((width) => {
    const alike = slots.filter((slot) => thickness(slot) === width);
    const x = alike.flatMap((slot) => [EDGES_H[slot], (slot + route.crossing_slots) * DATA.slot_h, null]);
    return {
      type: "scatter",
      mode: "lines",
      x,
      y: alike.flatMap(() => [from, to, null]),
      line: { color, width },
      opacity: 0.6,
      hoverinfo: "skip",
      showlegend: false,
      legendgroup,
    };
  });
  const roomy = DATA.slots <= 32;
  return [
    ...lines,
    {
      type: "scatter",
      mode: roomy ? "markers+text" : "markers",
      name: plain(route.name, 30),
      legendgroup,
      cliponaxis: false,
      x: slots.map((slot) => EDGES_H[slot]),
      y: slots.map(() => from),
      marker: { color, size: roomy ? 8 : 5 },
      text: slots.map((slot) => `${batteries[slot]}`),
      textposition: to > from ? "top center" : "bottom center",
      customdata: slots.map((slot) => loaded[slot]),
      hovertemplate: `${plain(route.name)}<br>Batteries leaving at %{x} h: %{text} planned, %{customdata} loaded<extra></extra>`,
    },
  ];
}

function swaps(day) {
  const net = DATA.sites.map(() => Array(DATA.slots).fill(0));
  (day.routes ?? DATA.routes).forEach((route, row) =>
    day.shipments.batteries[row].forEach((count, slot) => {
      net[route.origin][slot] -= count;
      if (slot + route.crossing_slots < DATA.slots)
        net[route.destination][slot + route.crossing_slots] += count;
    }),
  );
  const sites = shownOf(DATA.sites),
    rows = sites.map((site) => net[site.row]),
    title = "Landed less sent (batteries)";
  if (isZero(rows)) return "No battery is swapped.";
  if (isCrowded(sites)) return heatMap(sites, rows, MIDDLES_H, timeAxis(), title);
  const figure = stackedBars(sites, rows, MIDDLES_H, timeAxis(), title, "batteries");
  Object.assign(figure.layout.yaxis, wholeTicks(rows));
  return figure;
}
