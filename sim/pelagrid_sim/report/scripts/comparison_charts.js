// The charts of a comparison. A regime has one colour throughout.

function styleOf(name) {
  const index = DATA.regimes.findIndex((regime) => regime.regime === name);
  return { color: DATA.regimes[index]?.colour ?? MIST, symbol: symbolOf(Math.max(index, 0)) };
}

function costAgainstLeakage() {
  const regimes = DATA.regimes
    .filter((regime) => regime.whole && regime.total_leakage_median !== null)
    .map((regime) => ({
      ...regime,
      leakage: regime.total_leakage_median,
      operator_cost: regime.operator_cost_median,
    }));
  if (!regimes.length) return "No regime has both a cost and an audit.";
  const byStrength = (method) =>
    regimes.filter((regime) => regime.method === method).sort((a, b) => a.mask_strength - b.mask_strength);
  const spread = (regime, name, factor) => ({
    visible: regime[`${name}_max`] > regime[`${name}_min`],
    array: [factor * (regime[`${name}_max`] - regime[`${name}_median`])],
    arrayminus: [factor * (regime[`${name}_median`] - regime[`${name}_min`])],
    color: regime.colour,
    thickness: 1,
    width: 3,
  });
  const across = (list) => list.map((regime) => 100 * regime.leakage),
    up = (list) => list.map((regime) => regime.operator_cost);
  const traces = [
    ...DATA.twin_methods.map(byStrength).map((list) =>
      line("", across(list), up(list), { color: MIST, dash: "2px,3px" }, "", {
        showlegend: false,
        hoverinfo: "skip",
        hovertemplate: "",
      }),
    ),
    ...regimes.map((regime) => ({
      type: "scatter",
      mode: "markers",
      name: plain(regime.regime),
      x: across([regime]),
      y: up([regime]),
      error_x: spread(regime, "total_leakage", 100),
      error_y: spread(regime, "operator_cost", 1),
      marker: { ...styleOf(regime.regime), size: 13, line: { color: "#fff", width: 1 } },
      hovertemplate: `${MONEY_PREFIX}%{y:,.2f}, leakage %{x:.1f}%`,
    })),
  ];
  const low = least(regimes.map((regime) => regime.operator_cost_min)),
    high = most(regimes.map((regime) => regime.operator_cost_max)),
    span = Math.max(high - low, 0.01 * Math.abs(high), 0.01);
  const yaxis = axis(`Operator's cost (${MONEY})`, { range: [low - 0.12 * span, low + 1.25 * span] });
  const annotations = labelsApart(regimes, (regime) => (280 * (regime.operator_cost - low)) / (1.37 * span));
  return {
    traces,
    layout: {
      xaxis: leakageAxis({ range: [-6, 106] }),
      yaxis,
      annotations,
      hovermode: "closest",
      showlegend: false,
      margin: { t: 12 },
    },
    height: 370,
  };
}

// Each label is lifted until it is clear of those below it. Heights are in pixels, roughly.
function labelsApart(regimes, heightOf) {
  const taken = [];
  return regimes
    .toSorted((a, b) => heightOf(a) - heightOf(b))
    .map((regime) => {
      const near = taken.filter(({ leakage }) => Math.abs(leakage - regime.leakage) < 0.08);
      const height = Math.max(heightOf(regime) + 20, most(near.map((label) => label.height + 17)));
      taken.push({ leakage: regime.leakage, height });
      return {
        x: 100 * regime.leakage,
        y: regime.operator_cost,
        text: plain(regime.regime),
        ax: 0,
        ay: heightOf(regime) - height,
        arrowhead: 0,
        arrowwidth: 1,
        arrowcolor: PALE,
        standoff: 7,
        bgcolor: "rgba(255,255,255,0.8)",
        font: { color: INK },
      };
    });
}

const regimeAxis = (names) =>
  axis("", {
    tickvals: range(names.length),
    ticktext: names.map((name) => plain(name, 24)),
    range: [names.length - 0.5, -0.5],
    showgrid: false,
    zeroline: false,
    ticks: "",
  });

function byRegime(figure, title, format, factor = 1) {
  const regimes = DATA.regimes.filter((regime) => regime[figure] !== null),
    x = regimes.map((regime) => factor * regime[figure]);
  if (!regimes.length) return "No regime has this figure.";
  const [low, high] = [Math.min(least(x), 0), Math.max(most(x), 0)],
    room = 0.16 * (high - low) || 1;
  const trace = {
    type: "bar",
    orientation: "h",
    x,
    y: range(regimes.length),
    marker: { color: regimes.map((regime) => regime.colour) },
    texttemplate: `%{x:${format}}`,
    textposition: "outside",
    cliponaxis: false,
    hovertext: regimes.map((regime) => plain(regime.regime)),
    hovertemplate: `%{hovertext}<br>${title}: %{x:${NUMBER}}<extra></extra>`,
  };
  const xaxis = axis(title, { range: [low && low - room, high + room] }),
    yaxis = regimeAxis(regimes.map((regime) => regime.regime));
  const layout = {
    xaxis,
    yaxis,
    showlegend: false,
    hovermode: "closest",
    bargap: 0.3,
    margin: { t: 10, r: 24 },
  };
  return { traces: [trace], layout, height: Math.max(160, 70 + 24 * regimes.length) };
}

function learnt() {
  const { regimes, quantities, leakage } = DATA.learnt;
  if (!regimes.length) return "No regime was audited.";
  const trace = {
    type: "heatmap",
    z: leakage.map(inPercent),
    zmin: 0,
    zmax: 100,
    colorscale: SHADES,
    xgap: 2,
    ygap: 2,
    texttemplate: "%{z:.0f}%",
    hoverinfo: "skip",
    colorbar: colourBar("Leakage (%)"),
  };
  const xaxis = axis("", {
    tickvals: range(quantities.length),
    ticktext: quantities.map((name) => plain(name).replace(" ", "<br>")),
    showgrid: false,
    zeroline: false,
    ticks: "",
  });
  return {
    traces: [trace],
    layout: { xaxis, yaxis: regimeAxis(regimes), margin: { t: 14 } },
    height: Math.max(320, 60 + 24 * regimes.length),
  };
}

const chartsOf = () => ({
  "cost-leakage": costAgainstLeakage,
  operator_cost: () => byRegime("operator_cost", `Cost (${MONEY})`, ",.0f"),
  welfare_loss: () => byRegime("welfare_loss", `Welfare lost (${MONEY})`, ",.0f"),
  aggregator_profit: () => byRegime("aggregator_profit", `Profit (${MONEY})`, ",.0f"),
  shed_mwh: () => byRegime("shed_mwh", `Energy (${ENERGY})`, ",.3~f", KILO),
  forced_mwh: () => byRegime("forced_mwh", `Energy (${ENERGY})`, ",.3~f", KILO),
  unserved_mwh: () => byRegime("unserved_mwh", `Energy (${ENERGY})`, ",.3~f", KILO),
  reliability: () => byRegime("reliability", "Reliability (%)", ".1f", 100),
  emission_t: () => byRegime("emission_t", "Carbon (t)", ",.1f"),
  queries: () => byRegime("queries", "Trial prices answered (queries)", ",.0f"),
  learnt,
  ...leakageCharts(styleOf),
});
