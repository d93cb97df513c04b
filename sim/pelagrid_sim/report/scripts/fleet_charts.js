// The map of the ports, and the voyages of the fleet's own vessels.

const VESSEL_COLOURS = [INK, "#859db1", "#a89a7c", SLATE]; // colour is kept for the islands
const MAP_HEIGHT = 440;
const BOW = 0.12; // of a flow's length, so that the two ways between two ports lie apart

// A degree of longitude, in degrees of latitude.
const eastScale = () =>
  Math.max(Math.cos((Math.PI / 180) * (sum(DATA.ports.map((port) => port.latitude)) / DATA.ports.length)), 0.05);

function flowMap() {
  const { ports } = DATA,
    scale = eastScale(),
    portAt = (site) => ports.find((port) => port.site === site);
  const flows = DATA.flows
    .map(([origin, destination, batteries]) => ({ from: portAt(origin), to: portAt(destination), batteries }))
    .filter((flow) => flow.from && flow.to);
  const largest = most(flows.map((flow) => flow.batteries));
  const arcs = flows.map(({ from, to, batteries }) => {
    const [east, north] = [to.longitude - from.longitude, to.latitude - from.latitude];
    const along = range(13).map((step) => step / 12),
      aside = (t) => 4 * BOW * t * (1 - t);
    const width = 1 + (7 * batteries) / largest,
      color = colourOf(to);
    return {
      type: "scatter",
      mode: "lines+markers",
      x: along.map((t) => from.longitude + t * east + (aside(t) * north) / scale),
      y: along.map((t) => from.latitude + t * north - aside(t) * east * scale),
      line: { color, width, backoff: 0 },
      marker: {
        color,
        symbol: "arrow-wide",
        angleref: "previous",
        size: along.map((_, step) => (step === 8 ? 8 + 1.4 * width : 0)),
        opacity: 1,
        line: { width: 0 },
      },
      opacity: 0.75,
      hovertemplate: `${plain(from.name)} to ${plain(to.name)}: ${batteries.toLocaleString("en")} batteries<extra></extra>`,
    };
  });
  const count = (port, end) => sum(flows.map((flow) => (flow[end] === port ? flow.batteries : 0)));
  const [x, y] = [ports.map((port) => port.longitude), ports.map((port) => port.latitude)];
  const marks = {
    type: "scatter",
    mode: "markers+text",
    x,
    y,
    text: ports.map((port) => plain(port.name, 20)),
    // Towards the middle, or a narrow screen cuts the name.
    textposition: x.map((east, row) =>
      2 * east <= least(x) + most(x) ? "bottom right" : y[row] === most(y) ? "top center" : "bottom center",
    ),
    textfont: { color: INK, shadow: "auto" },
    cliponaxis: false,
    marker: { color: ports.map(colourOf), size: 13, line: { color: "#fff", width: 1.5 } },
    customdata: ports.map((port) => [count(port, "from"), count(port, "to")]),
    hovertemplate: "%{text}<br>%{customdata[0]:,} batteries sent, %{customdata[1]:,} received<extra></extra>",
  };
  return {
    traces: [...arcs, marks],
    layout: {
      xaxis: axis("Longitude (° east)", { zeroline: false, nticks: 6 }),
      yaxis: axis("Latitude (° north)", { zeroline: false, scaleanchor: "x", scaleratio: 1 / scale }),
      hovermode: "closest",
      showlegend: false,
      margin: { t: 16, l: 58 },
    },
    height: MAP_HEIGHT,
  };
}

// The ports in their order along the archipelago; without a map, those that the day's legs touch.
function portsInLine(day) {
  const { ports } = DATA;
  if (!ports.length) {
    const touched = new Set(day.voyages.flatMap(({ legs }) => legs.flatMap((leg) => leg.slice(0, 2))));
    return DATA.sites.map((site, row) => ({ ...site, site: row })).filter(({ site }) => touched.has(site));
  }
  const span = (key) => most(ports.map((port) => port[key])) - least(ports.map((port) => port[key]));
  const tall = span("latitude") >= span("longitude") * eastScale();
  return [...ports].sort((a, b) => (tall ? b.latitude - a.latitude : a.longitude - b.longitude));
}

// As on a railway's timetable graph, with a line for each vessel.
function voyages(day) {
  if (!day.voyages.some(({ legs }) => legs.at(-1)[3] > 0)) return "No vessel sails.";
  const ports = portsInLine(day),
    count = day.voyages.length,
    hours = (slot) => slot * DATA.slot_h;
  const traces = day.voyages.flatMap(({ name, legs }, index) => {
    const color = VESSEL_COLOURS[index % VESSEL_COLOURS.length],
      legendgroup = `${index}`;
    const level = (site) =>
      ports.findIndex((port) => port.site === site) + ((index - (count - 1) / 2) * 0.3) / count;
    const strokes = (pieces, style) => ({
      type: "scatter",
      mode: "lines",
      x: pieces.flatMap(([, , left, landed]) => [hours(left), hours(landed), null]),
      y: pieces.flatMap(([from, to]) => [level(from), level(to), null]),
      line: { color, ...style },
      hoverinfo: "skip",
      showlegend: false,
      legendgroup,
    });
    const stays = legs.map(([, port, , landed], n) => [port, port, landed, legs[n + 1]?.[2] ?? DATA.slots]);
    stays.push([legs[0][0], legs[0][0], 0, legs[0][2]]);
    const today = legs.filter((leg) => leg[2] >= 0),
      nameOf = (site) => plain(DATA.sites[site].name);
    return [
      strokes(
        stays.filter((stay) => stay[2] < stay[3]),
        { width: 1 },
      ),
      strokes(
        legs.filter((leg) => leg[4] > 0),
        { width: 3 },
      ),
      strokes(
        legs.filter((leg) => leg[4] === 0),
        { width: 1.5, dash: "2px,2px" },
      ),
      {
        type: "scatter",
        mode: "markers",
        name: plain(name, 30),
        legendgroup,
        cliponaxis: false,
        x: today.map((leg) => hours(leg[2])),
        y: today.map((leg) => level(leg[0])),
        marker: { color, size: 7, symbol: symbolOf(index) },
        text: today.map(
          ([from, to, left, landed, batteries]) =>
            `${plain(name)}: ${nameOf(from)} to ${nameOf(to)}<br>` +
            `${+hours(left).toFixed(2)} to ${+hours(landed).toFixed(2)} h; full batteries aboard: ${batteries}`,
        ),
        hovertemplate: "%{text}<extra></extra>",
      },
    ];
  });
  const yaxis = rowAxis(ports, { showgrid: true, range: [ports.length - 0.6, -0.4] });
  return {
    traces: [...traces, key("Loaded", "solid"), key("Empty", "2px,2px")],
    layout: { xaxis: timeAxis(), yaxis, hovermode: "closest" },
    height: Math.max(HEIGHT, 110 + Math.min(45 * ports.length, 700)),
  };
}
