"""Try a batch of settings about the best guess, fit a surface, move to its minimum, and repeat."""

from collections.abc import Callable, Sequence

import numpy as np

from pf_localization.configure.tuning.knobs import Knob
from pf_localization.configure.tuning.surface import Surface
from pf_localization.smc.arrays import Floats

ROUNDS = 6
BATCH = 16  # whatever the number of workers, so that the result does not depend on it

_WIDEST, _NARROWEST = 1.0, 0.5  # how far the first and the last batch stray, in the knobs' units
_LONGEST_MOVE = 1.2  # of a knob in one round
_PULL = 0.002  # the gain for which a knob may move by 1; four times that for 2
_SLIGHT = 0.002  # a gain that is not worth changing a setting for
_SURE = 0.75  # standard deviations by which a gain must exceed that
_FEWEST = 12  # runs to fit a surface to

Values = dict[str, float]


def search(
    knobs: Sequence[Knob], costs_of: Callable[[list[Values]], Sequence[float | None]]
) -> Values:
    """Return new values for the knobs that are worth turning.

    `costs_of` gives None for a candidate that it could not try, and the search ends once it can
    try none.
    """
    start = np.array([knob.position(knob.value) for knob in knobs])
    low, high = np.array([knob.limits for knob in knobs]).T
    rng, centre = np.random.default_rng(0), start
    tried: list[tuple[Floats, float]] = []
    for radius in np.linspace(_WIDEST, _NARROWEST, ROUNDS):
        points = (centre + radius * _offsets(len(knobs), rng)).clip(low, high)
        costs = costs_of([_values(knobs, point) for point in points])
        done = [(point, one) for point, one in zip(points, costs, strict=True) if one is not None]
        tried += done
        if not done:
            break
        if len(tried) >= _FEWEST:
            surface = Surface(*map(np.array, zip(*tried, strict=True)))
            box = np.clip([centre - _LONGEST_MOVE, centre + _LONGEST_MOVE], low, high)
            centre = _best(surface, start, centre, box)
    turned = {knob.key for knob, moved in zip(knobs, centre != start, strict=True) if moved}
    return {key: value for key, value in _values(knobs, centre).items() if key in turned}


def _offsets(count: int, rng: np.random.Generator) -> Floats:
    """Return a (BATCH, count) Latin hypercube: each knob gets every step from -1 to 1."""
    steps = np.linspace(-1, 1, BATCH)
    return np.column_stack([rng.permutation(steps) for _ in range(count)])


def _best(surface: Surface, start: Floats, centre: Floats, box: Floats) -> Floats:
    """Return the minimum in a (2, d) box, with each knob back at its start unless it gains."""
    from scipy.optimize import minimize

    def cost(point: Floats) -> float:
        return surface(point) + _PULL * float(np.square(point - start).sum())

    best: Floats = minimize(cost, centre, method="L-BFGS-B", bounds=box.T).x
    for index in np.argsort(np.abs(best - start)):
        undone = np.where(np.arange(len(start)) == index, start, best)
        if cost(undone) - cost(best) < _SLIGHT + _SURE * surface.doubt(undone, best):
            best = undone
    return best


def _values(knobs: Sequence[Knob], point: Floats) -> Values:
    return {knob.key: knob.value_at(at) for knob, at in zip(knobs, point.tolist(), strict=True)}
