"""docs/parameters.md says what the code declares, and its examples load."""

import re

from pf_localization.config.loading import settings_from
from pf_localization.config.parameter_file import read_parameter_files
from scripts import parameter_docs


def test_the_page_is_up_to_date():
    assert parameter_docs.PAGE.read_text(encoding="utf-8") == parameter_docs.page(), "run make docs"


def test_its_examples_load(tmp_path):
    examples = re.findall(r"```yaml\n(.*?)```", parameter_docs.page(), re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "example.yaml").write_text(example)
        assert settings_from(read_parameter_files([tmp_path / "example.yaml"]).values).sensors
