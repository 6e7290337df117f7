"""The README and the tutorial do what they say, and the manual's links lead somewhere."""

import json
import re

import pandas as pd
import pytest

from tests.manual import FENCE, TUTORIAL, blocks, printed_by, tutorial_as_run
from tests.shared_data import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]

INSTALL = "python3 -m venv .venv && .venv/bin/pip install -q -e . && .venv/bin/"
NUMBER = re.compile(r"(?<![\w:.])\d+(?:\.\d+)?(?![\w:])")  # but not in a name or a time of day


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def test_the_readme_s_test_command_is_the_one_that_ci_runs():
    _, tests = blocks(README)
    assert f"{tests.code.strip()} || exit" in (ROOT / ".ci" / "run").read_text().splitlines()


def test_the_readme_s_main_job_gives_its_headline_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main_job, _ = blocks(README)
    assert main_job.code.startswith(INSTALL)
    printed = printed_by(main_job.code.removeprefix(INSTALL))

    (row,) = re.findall(r"^\| `beijing-shanghai`.*", prose(README), re.M)
    figures = (
        r"(\d+) trains, optimised",
        r"from [\d,.]+ MWh: (\S+) % saved",
        r"Against eco driving +(\S+) %",
        r"Journey time +\+(\S+) %",
        r"Gap to .* (\S+) %",
    )
    assert NUMBER.findall(row) == [re.search(figure, printed)[1] for figure in figures], printed
    summary = json.loads((tmp_path / "run" / "summary.json").read_text("utf-8"))
    assert summary["objective"] == "wheel"
    assert summary["headway_breaches"] == summary["seconds_over_capacity"] == 0
    assert summary["peak_district_mva"] <= 50
    assert "keeps headway and capacity" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_the_tutorial_runs_and_shows_all_that_it_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert TUTORIAL.read_text("utf-8") == tutorial_as_run(), "renew it: python -m tests.manual"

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
    assert names["mine"].tables["trains"]["max_speed_kmh"][4] == pytest.approx(200, abs=1)
    assert "off_advice" not in set(names["mine"].tables["findings"]["kind"])
    curve = names["curve"].tables["study"]
    assert curve["wheel_energy_mwh"].is_monotonic_increasing
    assert curve["journey_time_h"].is_monotonic_decreasing


def test_the_engineer_s_recipes_run_on_a_part_of_their_day(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init, *jobs = (block.code for block in blocks(ROOT / "docs" / "engineer.md"))
    printed_by(init)
    day = pd.read_csv("line/timetable.csv")
    running = day.loc[day["departure"].fillna("").between("10:00", "10:10"), "train"].unique()
    day[day["train"].isin(running[:3])].to_csv("line/timetable.csv", index=False)
    for line in "".join(jobs).splitlines():
        printed_by(line)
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
