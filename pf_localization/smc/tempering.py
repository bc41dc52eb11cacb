"""How much of a likelihood a cloud can take at once."""

import numpy as np

from pf_localization.smc.arrays import Floats


def bearable_power(weights: Floats, log_likelihood: Floats, most: float, ess: float) -> float:
    """Return a power of the likelihood, up to `most`, that leaves an ESS of just over `ess`."""
    relative = np.nan_to_num(log_likelihood - np.nanmax(log_likelihood), nan=-1e300, neginf=-1e300)

    def bearable(power: float) -> bool:
        product = weights * np.exp(power * relative)
        return bool(product.sum() ** 2 > ess * (product @ product))

    # The answer can be of any order of magnitude, so find that first, and then bisect.
    high, low = most, most / 8
    while not bearable(low) and low > 1e-15:
        high, low = low, low / 8
    for _ in range(3):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if bearable(middle) else (low, middle)
    return float(low)
