"""The README and the tutorial do what they say, and the manual's links lead somewhere."""

import json
import re
import shlex
from typing import NamedTuple

import pandas as pd
import pytest

from cases.cli import run
from tests.shared_data import ROOT

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]

INSTALL = "python3 -m venv .venv && .venv/bin/pip install -q -e . && .venv/bin/"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.S | re.M)
NUMBER = re.compile(r"(?<![\w:.])\d+(?:\.\d+)?(?![\w:])")  # but not in a name or a time of day


class Block(NamedTuple):
    lead_in: str
    language: str
    code: str


def blocks(page):
    parts = FENCE.split(page.read_text("utf-8"))
    return [Block(*parts[start : start + 3]) for start in range(0, len(parts) - 1, 3)]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def run_command(line):
    program, *arguments = shlex.split(line)
    assert program == "corridor-sim"
    assert run(arguments) == 0, line


def assert_printed(shown, printed):
    lines = [line.split() for line in printed.splitlines()]
    assert [line for line in shown.splitlines() if line.split() not in lines] == [], printed


def test_the_readme_s_test_command_is_the_one_that_ci_runs():
    _, tests = blocks(README)
    assert f"{tests.code.strip()} || exit" in (ROOT / ".ci" / "run").read_text().splitlines()


def test_the_readme_s_main_job_gives_its_headline_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main_job, _ = blocks(README)
    assert main_job.code.startswith(INSTALL)
    run_command(main_job.code.removeprefix(INSTALL))

    summary = json.loads((tmp_path / "run" / "summary.json").read_text("utf-8"))
    (row,) = re.findall(r"^\| `beijing-shanghai`.*", prose(README), re.M)
    keys = ("trains", "saving_pct", "saving_against_eco_pct", "extra_journey_time_pct", "gap_pct")
    headline = [*map(float, NUMBER.findall(row))]
    assert [summary[key] for key in keys] == pytest.approx(headline, abs=0.11)
    assert summary["objective"] == "wheel"
    assert summary["headway_breaches"] == summary["seconds_over_capacity"] == 0
    assert summary["peak_district_mva"] <= 50
    assert "keeps headway and capacity" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for lead_in, language, code in blocks(TUTORIAL):
        if language == "sh":
            run_command(code)
            printed = capsys.readouterr().out
        elif language == "text":
            assert_printed(code, printed)
        elif language == "python":
            exec(code, {})
        else:
            path = tmp_path / re.search(rf"`(\S+\.{language})`:\s*$", lead_in)[1]
            path.parent.mkdir(exist_ok=True)
            path.write_text(code, "utf-8")

    named = re.findall(r"`(\w+/\w+\.\w+)`", prose(TUTORIAL))
    assert [name for name in named if not (tmp_path / name).is_file()] == []
    savings = pd.read_csv("capacity/study.csv")["saving_pct"].dropna()
    plan = json.loads((tmp_path / "plan" / "summary.json").read_text("utf-8"))
    assert savings.iloc[-1] < plan["saving_pct"]  # by falling capacity
    answer = json.loads((tmp_path / "capacity" / "summary.json").read_text("utf-8"))
    assert answer["peak_under_delays_mva"] > 1.5 * answer["least_capacity_optimized_mva"]
    assert 0 < answer["capacity_floor_mva"] < answer["least_capacity_optimized_mva"]


def test_the_researcher_s_recipes_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(ROOT / "docs" / "researcher.md"):
        exec(block.code, names)
    assert names["mine"].tables["trains"]["max_speed_kmh"][0] == pytest.approx(250, abs=1)
    curve = names["curve"].tables["study"]
    assert curve["wheel_energy_mwh"].is_monotonic_increasing
    assert curve["journey_time_h"].is_monotonic_decreasing


def test_the_engineer_s_recipes_run_on_a_part_of_their_day(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init, *jobs = (block.code for block in blocks(ROOT / "docs" / "engineer.md"))
    run_command(init)
    day = pd.read_csv("line/timetable.csv")
    running = day.loc[day["departure"].fillna("").between("10:00", "10:10"), "train"].unique()
    day[day["train"].isin(running[:3])].to_csv("line/timetable.csv", index=False)
    for line in "".join(jobs).splitlines():
        run_command(line)
    assert pd.read_csv("rated/substations.csv")["rms_1min_mva"].max() <= 45
    assert pd.read_csv("stored/storage.csv")["substation"].tolist() == ["SS03"]
    assert pd.read_csv("stored/substations.csv")["bill"].sum() > 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [link for link in re.findall(r"\]\((\S+?)\)", prose(page)) if "://" not in link]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES) - {ROOT / link for link in links(README)} == {README}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    paths = re.findall(r"`((?:adp|cases|corridor_sim|power|tests)/[\w/.*-]*)`", prose(page))
    assert [path for path in paths if not any(ROOT.glob(path.rstrip("/")))] == []
