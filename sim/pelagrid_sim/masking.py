"""Gives the aggregator's section the secret from which `--method masked` draws its twin."""

import secrets
from dataclasses import replace

from pelagrid_market.errors import PelagridError
from pelagrid_sim.scenario import Resolved


def with_mask_secret(resolved: Resolved, secret: str | None = None) -> Resolved:
    """`secret`, or else the scenario's own, or else a new one from the operating system.

    It is drawn before the aggregator starts and saved with its other parameters, so a restarted or resumed
    aggregator has the same twin.
    """
    if resolved.aggregator is None:
        if secret is not None:
            raise PelagridError("with --listen the secret stays on the aggregator's host, in its bundle")
        return resolved
    if secret is not None and not (secret and secret.isprintable()):
        raise PelagridError("--mask-secret must be printable text, and not empty")
    secret = secret or resolved.aggregator.mask_secret or secrets.token_hex(16)
    return replace(resolved, aggregator=replace(resolved.aggregator, mask_secret=secret))
