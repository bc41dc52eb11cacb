"""The files that ship beside the code."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import pf_localization
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.config.parameter_file import read_parameter_files

CONFIG = Path(__file__).parents[1] / "config"


def load(name):
    given = read_parameter_files([CONFIG / name], namespace="/")
    return settings_from(given.values, given.origins)


@pytest.mark.parametrize("name", sorted(path.name for path in CONFIG.glob("*.yaml")))
def test_example_files_load(name):
    assert load(name).sensors


def test_the_demo_file_describes_the_simulated_robot():
    assert load("demo.yaml") == settings_from(sim.parameters(sim.DEMO))


def test_the_versions_agree(checkout):
    manifest = ElementTree.parse(checkout / "package.xml")
    assert manifest.findtext("version") == pf_localization.__version__


def test_pip_and_rosdep_install_the_same_libraries_and_each_is_used(checkout):
    listed = re.search(r"install_requires=\[(.*?)\]", (checkout / "setup.py").read_text(), re.S)[1]
    modules = {"PyYAML": "yaml", "Pillow": "PIL"}
    for_pip = {modules.get(name, name) for name in re.findall(r'"(\w+)', listed)}
    for_rosdep = re.findall(r"<exec_depend>python3-(\w+)", (checkout / "package.xml").read_text())
    source = "".join(path.read_text() for path in (checkout / "pf_localization").rglob("*.py"))
    assert set(map(str.lower, for_pip)) == set(for_rosdep)
    assert for_pip <= set(re.findall(r"^ *(?:from|import) (\w+)", source, re.M))
