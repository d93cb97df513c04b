// The charts of an appraisal.

function yearlyCosts() {
  const traces = DATA.costs.map(([name, y], index) => ({
    type: "bar",
    name,
    y,
    marker: { color: DATA.colours[index] },
    hovertemplate: "%{y:,.0f}",
  }));
  return { traces, layout: { barmode: "relative", xaxis: axis("Year"), yaxis: axis(MONEY) } };
}

function payback() {
  const traces = DATA.parties.map(([name, net], index) =>
    line(plain(name, 40), range(net.length), soFar(net), { color: DATA.colours[index] }, MONEY),
  );
  return { traces, layout: { xaxis: axis("Year"), yaxis: axis(MONEY) } };
}

function tornado() {
  const rows = range(DATA.swings.length);
  const traces = ["Lowered", "Raised"].map((name, side) => ({
    type: "bar",
    orientation: "h",
    name,
    y: rows,
    base: DATA.lcoe,
    x: DATA.swings.map((swing) => swing.lcoe[side] - DATA.lcoe),
    customdata: DATA.swings.map((swing) => swing.lcoe[side]),
    marker: { color: DATA.colours[side] },
    hovertemplate: `%{customdata:,.2f} ${MONEY}/MWh`,
  }));
  const ticktext = DATA.swings.map((swing) => plain(`${swing.assumption} ${swing.change}`, 48));
  const yaxis = axis("", { tickvals: rows, ticktext, autorange: "reversed", zeroline: false });
  const layout = { barmode: "overlay", hovermode: "closest", xaxis: axis(`${MONEY}/MWh`), yaxis };
  return { traces, layout, height: 120 + 26 * rows.length };
}

draw({ "yearly-costs": yearlyCosts, payback, tornado });
