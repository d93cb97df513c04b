// The audit's lines, which a comparison draws by regime and a run by secret.

const leakageAxis = (more) => axis("Leakage (%)", { range: [-4, 104], zeroline: false, ...more });

function leakageCharts(styleOf) {
  const chart = (lines, xaxis, nothing) => () =>
    lines.length === 0
      ? nothing
      : {
          traces: lines.map(({ name, answers, leakage }, index) => {
            const { color, symbol } = styleOf(name, index);
            return line(plain(name, 30), answers, inPercent(leakage), { color, width: 1.5 }, "%", {
              mode: "lines+markers",
              marker: { symbol, size: 8, maxdisplayed: 40 },
              hovertemplate: "%{y:.1f}%",
            });
          }),
          layout: { xaxis: { showgrid: false, zeroline: false, ...xaxis }, yaxis: leakageAxis() },
          height: 320,
        };
  const { trials, bids, total } = DATA.leakage,
    few = bids.every(({ answers }) => answers.at(-1) <= 8);
  const tickvals = range(12).map((power) => 4 ** power);
  return {
    "leakage-total": chart(total, axis("Time observed (days)", few ? { dtick: 1 } : {}), "No day was audited."),
    "leakage-trials": chart(
      trials,
      axis("Trial bids received (queries)", { type: "log", tickvals }),
      "No trial bid was asked for.",
    ),
    "leakage-bids": chart(
      bids,
      axis("Binding bids received (days)", few ? { dtick: 1 } : {}),
      "No binding bid was audited.",
    ),
  };
}
