// The chart of a deal.

function shares() {
  const x = range(DATA.parties.length);
  const traces = Object.entries(DATA.shares).map(([name, y], index) => ({
    type: "bar",
    name,
    x,
    y,
    marker: { color: DATA.colours[index] },
    hovertemplate: "%{y:,.0f}",
  }));
  const xaxis = axis("", { tickvals: x, ticktext: DATA.parties.map((name) => plain(name, 24)) });
  return { traces, layout: { barmode: "group", xaxis, yaxis: axis(`${MONEY} a year`) } };
}

draw({ shares });
