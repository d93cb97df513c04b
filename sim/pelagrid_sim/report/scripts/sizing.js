// The chart of a sizing.

function frontier() {
  const trace = (name, points, more) => ({
    type: "scatter",
    name,
    x: points.map((point) => point[0]),
    y: points.map((point) => point[1]),
    text: points.map((point) => plain(point[2], 60)),
    hovertemplate: `%{x:.1f}% at %{y:,.2f} ${MONEY}/MWh<br>%{text}`,
    ...more,
  });
  const marks = DATA.marks.map(([name, points], index) =>
    trace(name, points, {
      mode: "markers",
      marker: { color: DATA.colours[index], symbol: symbolOf(index), size: index ? 12 : 8 },
    }),
  );
  const traces = [trace("Planned at other fuel prices", DATA.frontier, { mode: "lines+markers", line: { color: MIST } }), ...marks];
  const layout = { hovermode: "closest", xaxis: axis("Renewable share, %"), yaxis: axis(`${MONEY}/MWh`) };
  return { traces: traces.filter((each) => each.x.length), layout, height: 380 };
}

draw({ frontier });
