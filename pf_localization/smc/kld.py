"""KLD sampling (Fox, 2003): a wide cloud needs many particles, a narrow one few."""

import math

import numpy as np

from pf_localization.smc.arrays import Floats

_QUANTILE_99 = 2.326


def occupied_bins(particles: Floats, bin_sizes: Floats) -> int:
    """Return how many cells of a grid with (d,) spacings hold one of the (N, d) particles."""
    cells = np.rint((particles - particles[0]) / bin_sizes)  # so that no edge cuts a narrow cloud
    # Powers of an irrational number give different cells different keys.
    return len(set((cells @ math.pi ** np.arange(cells.shape[1])).tolist()))


def required_count(bins: int, error: float) -> int:
    """Return the particles that keep the Kullback-Leibler error below `error`, 99 times in 100."""
    if bins < 2:
        return 1
    spread = 2 / (9 * (bins - 1))
    chi_square = (bins - 1) * (1 - spread + math.sqrt(spread) * _QUANTILE_99) ** 3
    return math.ceil(chi_square / (2 * error))
