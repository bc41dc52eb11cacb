"""These tests run under launch_testing, wherever it is installed."""

import pytest


@pytest.hookimpl(hookwrapper=True)
def pytest_pycollect_makemodule(module_path, parent):
    """launch_testing imports each module here, so one that skips itself would skip its folder."""
    outcome = yield
    if outcome.excinfo and outcome.excinfo[0] is pytest.skip.Exception:
        outcome.force_result(pytest.Module.from_parent(parent, path=module_path))
