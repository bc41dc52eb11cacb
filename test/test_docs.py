"""The manual keeps up with the code: its links, its flags, its causes and its commands."""

import json
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from helpers.commands import record, run
from pf_localization import cli, sim
from pf_localization.diagnosis.faults import ADVICE

CHECKOUT = Path(__file__).parents[1]
DOCS = CHECKOUT / "docs"
PAGES = [*sorted(CHECKOUT.glob("*.md")), *sorted(DOCS.glob("*.md"))]
TUTORIAL = DOCS / "tutorial.md"
OTHERS_FILES = {
    "ekf.yaml": "ekf_node: {ros__parameters: {world_frame: map, two_d_mode: true, odom0: odom}}",
    "navsat.yaml": "navsat_transform: {ros__parameters: {zero_altitude: true}}",
    "nav2_params.yaml": "amcl: {ros__parameters: {alpha1: 0.2, scan_topic: lidar}}",
}


def text_of(path):
    return path.read_text(encoding="utf-8")


def prose_of(page):
    return re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_no_table_is_torn_and_no_log_has_strayed_in(page):
    for block in prose_of(page).split("\n\n"):
        rows = [line for line in block.splitlines() if line.endswith("|")]
        if rows:
            assert set(rows[1]) <= set("|-: "), rows[0]
            assert len({len(re.findall(r"(?<!\\)\|", row)) for row in rows}) == 1, rows[0]
    assert not re.search(r"site-packages|\.py:\d+: \w*Warning|Traceback \(most", text_of(page))


@pytest.mark.parametrize("command", ["demo", "lab", "replay", "init", "tune", "survey"])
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
    causes |= ADVICE.keys()
    page = text_of(DOCS / "troubleshooting.md")
    assert {cause for cause in causes if f"`{cause}`" not in page} == set()


def commands_of(page):
    return re.findall(r"^pf-localization (.*)", text_of(page), re.MULTILINE)


def follow(page, capsys):
    """Run a page's commands in the working folder, as a shell would."""
    for line in commands_of(page):
        command, _, redirected = line.partition(" > ")
        words = []
        for word in shlex.split(command, comments=True):
            words += sorted(Path().glob(word)) if "*" in word else [word]
        result = run(capsys, *words, *(["--budget", "30"] if words[0] == "tune" else []))
        assert result.code == 0, f"{line}: {result.err}"
        if redirected:
            Path(redirected.split()[0]).write_text(result.out, encoding="utf-8")


@pytest.mark.slow
def test_the_tutorial_works_as_it_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    record(Path("my_bag"), replace(sim.DEMO, duration=100.0))  # through the hall
    Path("site.yaml").write_text(re.search(r"```yaml\n(.*?)```", text_of(TUTORIAL), re.DOTALL)[1])
    follow(TUTORIAL, capsys)
    summary = json.loads(text_of(Path("out/tuned/summary.json")))
    assert all(summary["inputs"][name]["used"] for name in ("gps", "uwb", "lidar"))
    assert any("uwb: Ranges read" in found["text"] for found in summary["runs"][0]["findings"])
    assert summary["runs"][0]["error"]["rmse"] < 0.8
    assert Path("out/demo/demo_bag").is_dir()


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != TUTORIAL and commands_of(page)], ids=lambda p: p.name
)
def test_the_commands_of_the_other_pages_work(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    in_the_hall = replace(sim.DEMO.route, start=-1.6)  # or nothing would tie its map to the fixes
    record(Path("my_bag"), replace(sim.DEMO, route=in_the_hall, duration=5.0))
    for robot in ("one", "two"):
        shutil.copytree("my_bag", f"fleet/{robot}")
    for name, text in OTHERS_FILES.items():
        Path(name).write_text(text)
    shutil.copy(CHECKOUT / "config" / "demo.yaml", "robot.yaml")
    follow(page, capsys)
    assert list(Path("out").rglob("report.html"))
