import runpy

import numpy as np
import pytest

from pf_localization.replay.scoring import Truth, score
from pf_localization.replay.truth_file import read_truth_file

FIELDS = "t,x,y,var_x,var_y,cov_xy"


def test_the_error_is_taken_between_rows_at_the_stamps_of_the_truth():
    rows = np.rec.fromrecords([(0, 0, 0, 4, 4, 0), (2, 2, 0, 4, 4, 0)], names=FIELDS)
    truth = Truth(np.array([0.5, 1.0, 9.0]), np.array([[0.5, 1, 7], [1, -7, 7], [0, 0, 0]]))
    result = score(rows, truth)
    assert result.errors.tolist() == [1, 7]
    assert (result.rmse, result.inside_95) == (5, 0.5)
    assert result.truth_covered == pytest.approx(2 / 3)
    assert result.ellipse_radius == pytest.approx(2 * 5.991**0.5)
    assert score(rows, Truth(truth.t + 100, truth.positions)) is None


@pytest.mark.parametrize("skip", [0.0, 0.2])
def test_it_agrees_with_the_reference_scorer(shared, tmp_path, skip):
    truth_file = shared / "recordings/plaza_2/truth.tum"
    truth, rng = read_truth_file(truth_file), np.random.default_rng(0)
    count = len(truth.t)
    noisy = truth.positions[:, :2] + rng.normal(size=(count, 2))
    table = np.column_stack(
        [truth.t + 0.01, noisy, rng.uniform(0.3, 0.5, (count, 3)) * [1, 2, 0.5]]
    )
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header=FIELDS, comments="")
    expected = runpy.run_path(shared / "score.py")["score"](tmp_path / "t.csv", truth_file, skip)
    result = score(np.rec.fromarrays(table.T, names=FIELDS), truth, skip)
    assert (result.rmse, result.inside_95) == pytest.approx(expected, rel=1e-12)
