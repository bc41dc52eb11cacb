"""The manual keeps up with the code: its links, its flags, its causes, and the tutorial."""

import re
import shlex
from pathlib import Path

import pytest

from helpers.commands import run
from pf_localization import cli

CHECKOUT = Path(__file__).parents[1]
DOCS = CHECKOUT / "docs"


def text_of(path):
    return path.read_text(encoding="utf-8")


def prose_of(page):
    return re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*CHECKOUT.glob("*.md"), *DOCS.glob("*.md")], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"


@pytest.mark.parametrize("command", ["demo", "lab", "replay", "init", "tune"])
def test_every_flag_is_in_the_table_of_commands(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    flags = set(re.findall(r"--\w+", capsys.readouterr().out)) - {"--help"}
    row = re.search(rf"^\| \[?`{command} .*", text_of(DOCS / "commands.md"), re.MULTILINE)[0]
    assert flags == set(re.findall(r"--\w+", row))


def test_every_cause_is_on_the_troubleshooting_page():
    source = "".join(map(text_of, (CHECKOUT / "pf_localization").rglob("*.py")))
    causes = set(re.findall(r'(?:Unusable\(|health\.note\(\s*[\w.]+,)\s*"([\w ]+)"', source))
    assert {"outlier", "no mount"} < causes
    page = text_of(DOCS / "troubleshooting.md")
    assert {cause for cause in causes if f"`{cause}`" not in page} == set()


@pytest.mark.slow
def test_the_tutorial_works_as_it_is_written(tmp_path, monkeypatch, capsys):
    page = text_of(DOCS / "tutorial.md")
    monkeypatch.chdir(tmp_path)
    Path("site.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    for line in re.findall(r"^pf-localization (.*)", page, re.MULTILINE):
        command, _, redirected = line.partition(" > ")
        words = shlex.split(command)
        result = run(capsys, *words, *(["--budget", "20"] if words[0] == "tune" else []))
        assert result.code == 0, result.err
        if redirected:
            Path(redirected).write_text(result.out)
    assert "uwb: Ranges read" in result.out
    assert float(re.search(r"Error: ([\d.]+) m", result.out)[1]) < 0.8
