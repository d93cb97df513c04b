// All the charts of a run.

const GREYS = [INK, "#859db1", SLATE, "#a89a7c", MIST]; // colour is kept for the islands

const fromSteps = ([decimals, ...steps]) => soFar(steps).map((count) => count / 10 ** decimals);

function unpacked({ grids, ...day }) {
  for (const columns of Object.values(grids))
    for (const name in columns) columns[name] = columns[name].map(fromSteps);
  return scaled({ ...day, ...grids });
}

const wholeRunCharts = (openDay) => ({
  map: flowMap,
  ...(DATA.day_count > 1 && trendCharts(openDay)),
  ...(DATA.leakage &&
    leakageCharts((_, index) => ({ color: GREYS[index % GREYS.length], symbol: symbolOf(index) }))),
});

const chartsOf = (detail) => ({ ...wholeRunCharts(), ...dayCharts(unpacked(detail)) });
