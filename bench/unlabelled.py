"""The error with the landmarks' ids taken away, and with false detections among them.

usage: python -m bench.unlabelled [RECORDING]
"""

from __future__ import annotations

import cmath
import random
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bench.accuracy import table
from bench.recordings import DATA
from pf_localization.bags.bag import Bag, Message
from pf_localization.bags.preview import Preview
from pf_localization.replay.plan import make_plan
from pf_localization.replay.replay import localize
from pf_localization.replay.request import read_request

CASES = {"No ids": 0.0, "No ids, and one detection in five false": 0.2}


def without_ids(message: Any, false_share: float, lots: random.Random) -> Any:
    """Return a TFMessage as a PoseArray. A false detection has a real one's range."""
    points = [each.transform.translation for each in message.transforms]
    for real in points[:]:
        if lots.random() < false_share / (1 - false_share):
            false = cmath.rect(abs(complex(real.x, real.y)), lots.uniform(-2, 2))
            points.append(SimpleNamespace(x=false.real, y=false.imag, z=0.0))
    lots.shuffle(points)
    poses = [SimpleNamespace(position=point) for point in points]
    return SimpleNamespace(header=message.transforms[0].header, poses=poses)


def replay(folder: Path, false_share: float) -> tuple[str, str]:
    """Return the error, and the share of the truth inside the ellipse."""
    with Bag(folder / "bag") as bag:
        request = read_request([folder / "site.yaml"], str(folder / "truth.tum"))
        plan, lots = make_plan(Preview(bag), request), random.Random(0)

        def messages() -> Iterator[Message]:
            for topic, arrival, message in bag.messages(plan.topics):
                if topic != "/tf_static" and getattr(message, "transforms", None):
                    yield topic, arrival, without_ids(message, false_share, lots)
                else:
                    yield topic, arrival, message

        score = localize(plan, messages()).runs[0].score
    assert score is not None
    return f"{score.rmse:.3g}", f"{score.inside_95:.0%}"


def main() -> None:
    """Print one seed of each case, with site.yaml alone."""
    folder = DATA / (sys.argv[1] if sys.argv[1:] else "woods")
    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(replay, folder), CASES.values())
        rows = [(case, *result) for case, result in zip(CASES, results, strict=True)]
    table((folder.name, "RMSE, m", "Inside 95%"), rows)


if __name__ == "__main__":
    main()
