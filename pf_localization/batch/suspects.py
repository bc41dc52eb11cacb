"""Free those calibrations that a whole drive shows to be off, of those that start out held.

One step with all of them free gives their likelihood, as the posterior over the prior. The Bayes
factor of any one against its nominal value follows from that, with the others held.
"""

import math

import numpy as np

from pf_localization.batch.estimate import Batch
from pf_localization.motion.odometry import PIVOT
from pf_localization.smc.layout import Suspect

_EARNED = 3.0  # log odds, as in the filter


def release_suspects(batch: Batch) -> None:
    """Take them out of `batch.fixed`, the clearest first. The batch then has to settle again."""
    everyone = batch.model.layout.suspects
    suspects = [s for s in everyone if s.parts[0].column in batch.fixed]
    parts = [part for suspect in suspects for part in suspect.parts]
    if not parts:
        return
    columns = [part.column or 0 for part in parts]
    mean, covariance = batch.if_freed(columns)
    priors, precision = np.array([part.sigma**-2 for part in parts]), np.linalg.inv(covariance)
    pull = precision.dot(mean - [part.nominal for part in parts])

    def evidence(rows: list[int]) -> tuple[float, np.ndarray]:
        block = precision[np.ix_(rows, rows)]
        sizes = np.linalg.solve(block, pull[rows])
        volume = np.linalg.slogdet(block)[1] - np.log(priors[rows]).sum()
        return 0.5 * float(sizes.dot(pull[rows]) - volume), sizes

    freed: list[int] = []
    while suspects:
        odds, before = {}, evidence(freed)[0] if freed else 0.0
        # A sensor's offset and the base's pivot look alike, and together they say nothing.
        has_lever = any(_is_lever(each) for each in everyone if each not in suspects)
        for suspect in (each for each in suspects if not (has_lever and _is_lever(each))):
            log, sizes = evidence([*freed, *map(parts.index, suspect.parts)])
            if math.hypot(*sizes[len(freed) :]) > suspect.least:
                odds[suspect] = log - before + math.log(suspect.chance / (1 - suspect.chance))
        if not odds or odds[best := max(odds, key=odds.__getitem__)] < _EARNED:
            break
        freed += map(parts.index, best.parts)
        suspects.remove(best)
    for row in freed:
        del batch.fixed[columns[row]]


def _is_lever(suspect: Suspect) -> bool:
    return suspect.name == PIVOT or suspect.name.endswith(".mount")
