"""For the tests of what a design pays."""

import pelagrid


def verified(scenario, folder, **options):
    done = pelagrid.run(scenario, out=folder, overwrite=True, **{"samples": 5, "nodes": 0, **options})
    verdict = pelagrid.verify(done, time_limit=1)
    assert verdict, verdict
    assert not done.summary["totals"]["fallback_days"]
    return done


def paid(done):
    """By payee and item, over both stages."""
    return done.table("payments").groupby(["payee", "item"])["amount"].sum()
