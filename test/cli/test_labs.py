import numpy as np
import pytest
from matplotlib.image import imread

from helpers.kalman import exact_posteriors
from pf_localization.cli.labs import LABS, kalman_means, run_lab, solve
from pf_localization.support.errors import InputError

every_lab = pytest.mark.parametrize("name", LABS)


@every_lab
def test_the_kalman_filter_of_the_labs_is_exact(name):
    _, measurements = LABS[name].simulate(np.random.default_rng(0))
    exact = [mean for mean, _, _ in exact_posteriors(LABS[name], measurements)]
    assert kalman_means(LABS[name], measurements) == pytest.approx(np.array(exact))


@every_lab
def test_few_particles_come_close_to_the_kalman_filter(name):
    runs = [solve(LABS[name], seed) for seed in range(30)]
    errors = [[run.error(t) for t in (run.estimates, run.kalman, run.measurements)] for run in runs]
    particle, kalman, raw = np.mean(errors, axis=0)
    assert particle == pytest.approx(kalman, rel=0.05)
    assert particle < 0.8 * raw


@every_lab
def test_a_lab_prints_both_errors_and_saves_its_plot(name, tmp_path, capsys):
    run_lab(name, tmp_path / "new")
    printed, solution = capsys.readouterr().out, solve(LABS[name])
    assert f"{solution.error(solution.estimates):.3f}" in printed
    assert f"{solution.error(solution.kalman):.3f}" in printed
    assert imread(tmp_path / "new" / f"lab_{name}.png").std() > 0.05


def test_an_unknown_lab_lists_the_known_ones(tmp_path):
    with pytest.raises(InputError, match="1d or 2d"):
        run_lab("3d", tmp_path)
