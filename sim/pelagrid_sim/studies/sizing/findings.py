"""What a sizing has to say: the sizes in words, why a target cannot be met, and its warnings."""

from collections.abc import Iterator
from typing import Any

from pelagrid_market.components.storage import Site
from pelagrid_market.sizing.archipelago import Archipelago, Choice
from pelagrid_market.sizing.plans import Figures, SizedPlan, Targets
from pelagrid_sim.studies.sizing.designs import Design, at_limit
from pelagrid_sim.wording import money

_SLACK = 1e-4  # of a renewable share, and a hundredth of it of the load unserved


def size_in_words(whole: Archipelago, choice: Choice, factor: float) -> str:
    if choice.whole or not factor:
        return "built" if factor else "not built"
    asset: Any = choice.asset

    def words(key: str) -> str:
        if key in ("solar", "wind"):
            row = [each.name for each in whole.owners.sites].index(asset.name)
            return f"{key} giving up to {factor * getattr(whole.owners, f'{key}_mw')[row].max():.3g} MW"
        if key == "sets_mw":
            return " + ".join(f"{factor * each:.3g}" for each in asset.sets_mw) + " MW"
        value = getattr(asset, key)
        return f"{factor * getattr(value, 'max', value):.3g} {'MWh' if key == 'storage_mwh' else 'MW'}"

    return ", ".join(map(words, choice.size.of))


def out_of_reach(whole: Archipelago, plan: SizedPlan, targets: Targets) -> str:
    """`plan` is the nearest to the targets."""
    figures, wanted = plan.figures, []
    if targets.renewable is not None:
        best = plan.renewable_of_load
        wanted.append(
            (
                f"a renewable share of {100 * targets.renewable:.6g}%",
                f"{int(1e4 * best + 1e-3) / 100:g}% renewable",
            )
        )
    if targets.unserved is not None:
        wanted.append(
            (
                f"at most {100 * targets.unserved:.6g}% unserved",
                f"{100 * figures.unserved_share:.3g}% unserved",
            )
        )
    limits = [
        f"{each.name} (size.max = {each.size.max:g})"
        for each, factor in zip(whole.choices, plan.factors, strict=True)
        if not each.whole and factor >= each.limits[1] * (1 - 1e-9)
    ]
    causes = (
        [f"it is stopped by the limit of {', '.join(limits)}"] if limits else ["no open size is at its limit"]
    )
    if targets.renewable and (
        steady := [each.name for each in whole.operator.grid.diesels if each.power_mw.min]
    ):
        causes.append(f"the power_mw.min of {', '.join(steady)} always burns fuel")
    stores = (each for each in whole.choices if isinstance(each.asset, Site))
    if not any(each.whole or "storage_mwh" in each.size.of for each in stores):
        causes.append("no storage is left open")
    elif not limits:
        causes.append("the fixed assets stop it, so give more of them a size")
    goal, best_had = (" with ".join(each) for each in zip(*wanted, strict=True))
    return f"{goal} cannot be met: the best that can be had is {best_had}; {'; '.join(causes)}"


def shortfalls(figures: Figures, targets: Targets) -> tuple[float, float]:
    """Of the renewable share, and of the load served."""
    renewable = (targets.renewable or 0) - figures.renewable_share
    unserved = 0.0 if targets.unserved is None else figures.unserved_share - targets.unserved
    return (renewable if renewable > _SLACK else 0.0), (unserved if unserved > _SLACK / 100 else 0.0)


def warnings_of(
    choices: list[Choice], chosen: Design, before: Design, targets: Targets, currency: str
) -> Iterator[str]:
    for end, advice in ("max", "more might be cheaper"), ("min", "less might be cheaper"):
        if names := [name for name, each in at_limit(choices, chosen).items() if each == end]:
            yield f"at the limit size.{end}, so {advice}: {', '.join(names)}"
    after, own = chosen.replayed, before.replayed
    if not (after and own):
        return
    renewable, unserved = shortfalls(after, targets)
    if renewable:
        yield f"the replay misses the target: it is {after.renewable_share:.2%} renewable"
    if unserved:
        yield f"the replay misses the target: {100 * after.unserved_share:.3g}% of the load is unserved"
    if after.lcoe > own.lcoe * (1 + 1e-6) or after.cost > own.cost * (1 + 1e-6):
        if after.cost < own.cost:
            reason = (
                f"yours leave {100 * own.unserved_share:.3g}% of the load unserved, which costs more in all"
            )
        elif any(shortfalls(own, targets)):
            reason = "yours miss the target"
        else:
            reason = "yours are outside the limits or steps of `size`"
        each_mwh, a_year = (
            " against ".join(money(getattr(each, key), currency, decimals) for each in (after, own))
            for key, decimals in (("lcoe", 2), ("cost", 0))
        )
        costs = f"{each_mwh} a MWh, and {a_year} a year with shedding"
        yield f"this design replays dearer than your own sizes: {costs}; {reason}"
