"""Owners that choose their offers in the auction by trial and error."""

import numpy as np

from pelagrid_agents.strategies.bidding import BiddingRule, BiddingTask
from pelagrid_market.components.portfolio import AggregatorDay

_MEMORY_DAYS = 5  # of the running mean of its profit


class LearnToWithhold(BiddingRule):
    """Learns from its own profit alone what share of its renewables to offer, by stochastic approximation.

    Each day it offers a little more or less at random, and moves the share that way if the day paid better
    than usual. Outside the auction nothing can be withheld, and it is honest.
    """

    probe = 0.15  # of the share, on the first day
    step = 0.6

    def disclose(self, task: BiddingTask) -> AggregatorDay:
        if not task.auction:
            return task.day
        day, earned = task.day_number, task.yesterday_profit
        share, sign, usual = (task.memory.get(name) for name in ("share", "sign", "usual_profit"))
        share = share if isinstance(share, float) else 1.0
        if earned is not None:
            if isinstance(usual, float) and isinstance(sign, float):
                excess = np.clip((earned - usual) / (abs(usual) or 1.0), -1, 1)
                share = float(np.clip(share + sign * excess * self.step / (5 + day) ** 0.6, 0, 1))
                earned = usual + (earned - usual) / _MEMORY_DAYS
            usual = earned
        sign = float(task.rng.choice([-1, 1]))
        task.memory.update(share=share, sign=sign, usual_profit=usual)
        return task.offer(np.clip(share + sign * self.probe / (1 + day) ** 0.15, 0, 1))


class OfferAsTold(BiddingRule):
    """The environment leaves each day's action in its memory."""

    def disclose(self, task: BiddingTask) -> AggregatorDay:
        return task.offer(*np.array(task.memory.pop("action")).T)
