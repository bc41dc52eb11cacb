"""The executables. ROS and NumPy are imported only once the arguments have passed."""

from collections.abc import Callable
from typing import Any

from pf_localization.node import process


def main(argv: list[str] | None = None) -> int:
    """Run the localizer: `pf_node` and `pf-localization node`."""
    return process.run(_prepare_localizer, argv)


def tf_relay(argv: list[str] | None = None) -> int:
    """Run the relay of replay.launch.py: `tf_relay`."""
    return process.run(lambda words: (words, process.lazily("node.tf_relay", "TfRelayNode")), argv)


def _prepare_localizer(words: list[str]) -> tuple[list[str], Callable[[], Any]]:
    from pf_localization.config.loading import settings_from
    from pf_localization.node.arguments import split

    rest, given = split(words)
    # Under a lifecycle manager a wrong value fails `configure` instead, and can still be set.
    if given.values.get("autostart") is not False:
        settings_from(given.values, given.origins)
    return rest, process.lazily("node.lifecycle", "LocalizationNode", given)
