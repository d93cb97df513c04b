"""Real time for one day through three processes. Target: 100,000 samples within 10 s and 2 GB."""

import argparse
import tempfile
import time

from benchmarks.memory import PeakMemory
from pelagrid_sim.inputs.options import HostOptions, RunOptions
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.studies.running import RunObserver, run_scenario

WEATHER = {
    "calm": {},
    "stormy": {
        "fleet.routes.*.cancel_probability": 0.1,
        "fleet.routes.*.delay_probability": 0.2,
        "operator.correlation": {"time": 0.7, "islands": 0.3},
        "aggregator.correlation": {"time": 0.7, "islands": 0.6},
    },
}


class Stopwatch(RunObserver):
    """From the first slot until the day's statistics are saved."""

    def stage_begun(self, stage: str) -> None:
        if stage == "real time, slot 0":
            self._began = time.perf_counter()

    def day_saved(self, summary: DaySummary) -> None:
        self.seconds, self.day = time.perf_counter() - self._began, summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="three-islands")
    parser.add_argument("--samples", type=int, nargs="+", default=[10_000, 100_000])
    args = parser.parse_args()
    print("weather  samples  seconds  memory (MB)  messages  sent (MB)  reliability  closed form")
    for weather, values in WEATHER.items():
        resolved = load_scenario(args.scenario).with_values(values).resolve(days=1)
        for samples in args.samples:
            options, watch = RunOptions(samples=samples, nodes=0), Stopwatch()
            with tempfile.TemporaryDirectory() as folder, PeakMemory() as memory:
                run_scenario(resolved, options, folder, hosts=HostOptions(), observer=watch)
            day, rate = watch.day, watch.day.monte_carlo.reliability
            print(
                f"{weather:<7}  {samples:>7}  {watch.seconds:>7.2f}  {memory.mb:>11.0f}  {day.messages:>8}  "
                f"{day.message_bytes / 1e6:>9.1f}  {rate.value:>11.3%}  {rate.closed_form:>11.3%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
