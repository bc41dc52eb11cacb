"""Search the noise settings that suit some bags.

A `trial` runs the filter over a `stretch` of one bag, and scores it by its `forecast` or against
the truth. The `panel` runs trials side by side. From a `first_guess`, the `search` turns the
`knobs`, guided by a `surface` fitted to the scores so far. The `command` checks the result on
data that the search never saw, and writes the `tuned_file`.
"""

from pf_localization.configure.tuning.command import run_tune

__all__ = ["run_tune"]
