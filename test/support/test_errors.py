import sys

import pytest

from pf_localization.support.errors import InputError, import_extra


@pytest.mark.parametrize(
    ("prefix", "command"),
    [
        (sys.base_prefix, 'pipx install --force ".[bags,cluster]"'),
        (
            "/home/me/.local/share/pipx/venvs/pf-localization",
            'pipx install --force ".[bags,cluster]"',
        ),
        (
            "/home/me/.local/share/uv/tools/pf-localization",
            'uv tool install --force ".[bags,cluster]"',
        ),
        ("/home/me/robot/.venv", 'pip install ".[cluster]"'),
    ],
)
def test_the_install_command_fits_the_python_that_runs(monkeypatch, prefix, command):
    monkeypatch.setattr(sys, "prefix", prefix)
    with pytest.raises(InputError) as caught:
        import_extra("no_such_module", "cluster")
    assert str(caught.value).endswith(f"run: {command}")
