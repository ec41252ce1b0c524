"""The results page in a real browser, and what the terminal says."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import poretop
from helpers import BRIEF, LITHIUM_ION, MARKUP, REDOX, ROOT, execute, snakemake, write_study
from poretop._cases.metrics import Metrics
from poretop._pipeline.verdict import verdict
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.page.study import StudyOutcome, write_page


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium or, where there is none, Playwright's."""
    if not (program := shutil.which("chromium")):
        libraries = ["--with-deps"] * (os.geteuid() == 0)
        command = [sys.executable, "-m", "playwright", "install", *libraries, "chromium"]
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(command, check=False, capture_output=True, timeout=240)
    with ExitStack() as stack:
        try:
            launched = stack.enter_context(sync_playwright()).chromium.launch(
                executable_path=program, args=["--enable-unsafe-swiftshader"]
            )
        except Exception:  # Playwright's driver lacks libraries too, and raises nothing narrower.
            if program or os.geteuid() == 0:
                raise
            pytest.skip("the page's tests need Chromium, and none can be had without root")
        yield launched


@pytest.fixture
def visit(browser):
    """Opens a file, and at the end holds it to no error, no dialog and no request."""
    page, faults = browser.new_page(offline=True), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on(
        "request",
        lambda r: (
            r.url.startswith(("data:", "blob:"))
            or r.is_navigation_request()
            or faults.append(r.url)
        ),
    )

    def open_file(path):
        page.goto(path.as_uri())
        return page

    yield open_file
    page.close()
    assert faults == []


@pytest.fixture
def results(mixed_study):
    return mixed_study.parent / "results/test"


@pytest.fixture
def page(visit, results, tmp_path):
    """Away from its results, as a colleague gets it."""
    shutil.copy(results / "index.html", tmp_path)
    return visit(tmp_path / "index.html")


def names(page):
    return page.locator("#cases tbody a").all_inner_texts()


def test_page_opens_on_the_answer_and_names_the_failure(page, results):
    gains = poretop.read_results(results)["gain"]
    answer = page.locator("#answer")
    expect(answer).to_contain_text(f"{gains.max():.1%} better than the")
    expect(answer).to_contain_text("broken <b>: failed: the linear solver")
    assert answer.locator("img").evaluate("image => image.naturalWidth") > 100


def test_table_sorts_and_filters_from_the_keyboard(page, results):
    gains = poretop.read_results(results).set_index("name")["gain"]
    page.get_by_role("button", name="Gain", exact=True).press("Enter")
    assert names(page) == gains.sort_values().index.tolist()
    page.keyboard.press("Enter")
    assert names(page) == gains.sort_values(ascending=False).index.tolist()
    page.locator("#filter").fill("mA/cm")
    assert sorted(names(page)) == sorted(name for name in gains.index if name.startswith("flow"))
    expect(page.locator("#gallery img")).to_have_count(2)
    page.locator("#filter").fill(f"gain > {100 * gains.max() - 0.01:.3f}")
    assert names(page) == [gains.idxmax()]


def test_filter_understands_bounds_and_names_or_says_that_it_does_not(page):
    def shown(terms):
        page.locator("#filter").fill(terms)
        return sorted(names(page))

    assert shown("model=lithium-ion") == shown("model != redox") == ["cell"]
    assert len(shown("model=redox")) == 4
    assert len(shown("current_density>=50")) == 2
    assert len(shown("current_density>50")) == len(shown("current_density <= 50")) == 1
    for term in ("gian>5", "gain>high", "gain=>5", "gain>"):
        assert shown(term) == []
        expect(page.locator("#count")).to_contain_text("is not understood")


def test_lines_of_a_sweep_are_told_apart(visit, results, tmp_path):
    files = CaseFiles(results / "cases/cell")
    outcomes = [
        StudyOutcome(f"c{a}{b}", files.case, {"rate": str(a), "width": f"{b} µm"}, files.report)
        for a in (1, 2)
        for b in (10, 20, 30)
    ]
    plot = visit(write_page(outcomes, tmp_path)).get_by_role("img", name="against rate")
    expect(plot.locator(".legendtext")).to_have_text([f"width {b} µm" for b in (10, 20, 30)])
    assert len(set(plot.evaluate("node => node.data.map(line => line.line.color)"))) == 3


def test_every_swept_key_has_a_column_and_filters(visit, results, tmp_path):
    files = CaseFiles(results / "cases/cell")
    keys = [f"{layer}.{key}" for layer in ("negative", "positive") for key in "abcde"]
    outcomes = [
        StudyOutcome(
            f"c{number}",
            files.case.changed(name=f"c{number}"),
            {key: str(int(key == changed)) for key in keys},
            files.report,
        )
        for number, changed in enumerate(keys)
    ]
    page = visit(write_page(outcomes, tmp_path))
    assert page.locator("#cases th").all_text_contents()[-len(keys) :] == keys
    page.locator("#filter").fill("positive.e = 1")
    assert names(page) == ["c9"]


def test_sweep_is_plotted_in_the_users_unit(page, results):
    plot = page.get_by_role("img", name="overpotential (mV) against cell.current_density (mA/cm²)")
    expect(plot.locator(".point")).to_have_count(2)
    trace = plot.evaluate("node => node.data[0]")
    expected = 1e3 * poretop.read_results(results)["overpotential_V"].dropna().sort_values()
    assert trace["x"][:2] == [50, 200]
    assert trace["y"][:2] == pytest.approx(expected.tolist())


def test_case_shows_baselines_fields_curves_and_files_that_exist(visit, results):
    page = visit(results / "index.html")
    page.locator("#cases").get_by_role("link", name="cell", exact=True).press("Enter")
    detail = page.locator("#detail")
    for caption in ("plain grooves", "salt (mol/L), flat cell", "plating margin (mV), design"):
        expect(detail.get_by_role("img", name=caption, exact=True)).to_be_visible()
    expect(detail.locator(".js-plotly-plot")).to_have_count(5)
    links = detail.locator(".files a").evaluate_all(
        "links => links.map(a => a.getAttribute('href'))"
    )
    assert "cases/cell/electrode.stl" in links
    assert all((results / link).exists() for link in links)
    page.go_back()
    expect(page.locator("#cases")).to_be_visible()


def test_two_cases_stand_side_by_side(page):
    for box in page.get_by_role("checkbox", name="Compare flow").all():
        box.check()
    page.locator("#compare").click()
    expect(page.locator("#detail article")).to_have_count(2)
    left, right = (each.bounding_box() for each in page.locator("#detail article").all())
    assert left["y"] == right["y"]
    expect(page.locator("#detail mark").first).to_contain_text("200 mA")


def test_part_turns_with_the_mouse_and_the_keys_and_text_stays_text(page):
    page.locator("#cases").get_by_role("link", name="solid").click()
    expect(page.locator("#detail")).to_contain_text(MARKUP)
    solid = page.locator(".solid")
    expect(solid.locator("canvas")).to_be_visible()
    solid.hover()
    views, box = [solid.screenshot()], solid.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 0.6 * box["height"], steps=4)
    page.mouse.up()
    views.append(solid.screenshot())
    eye = solid.evaluate("node => node.layout.scene.camera.eye")
    solid.press("ArrowLeft")
    assert views[0] != views[1]
    assert abs(eye["x"] - 1.1) > 0.1
    assert solid.evaluate("node => node.layout.scene.camera.eye") != eye


def test_thousand_cases_fit_one_file_and_a_phone(visit, results, tmp_path):
    files = CaseFiles(results / "cases/cell")
    (tmp_path / "cases").mkdir()
    outcomes = []
    for number in range(1000):
        (tmp_path / f"cases/c{number}").symlink_to(files.folder)
        settings = {
            "geometry.width": f"{40 + number % 40} µm",
            "protocol.c_rate": str(number // 40),
        }
        report = replace(
            files.report, monolith=Metrics(files.report.design.objective / (1 + number / 1000))
        )
        outcomes.append(
            StudyOutcome(
                f"c{number}",
                files.case.changed(name=f"c{number}"),
                settings,
                report,
                is_drawn=True,
            )
        )
    file = write_page(outcomes, tmp_path)
    assert file.stat().st_size < 30e6
    page = visit(file)
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#count")).to_have_text("49–96 of 1000")
    page.locator("#filter").fill("c987")
    assert names(page) == ["c987"]
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    page.locator("#gallery a").click()
    expect(page.locator("#detail .js-plotly-plot")).to_have_count(5)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def many_cases(results, folder, count, settings=lambda number: {}):
    """Return outcomes with the lithium-ion case's pictures, whose gains rise."""
    files = CaseFiles(results / "cases/cell")
    (folder / "cases").mkdir()
    outcomes = []
    for number in range(count):
        (folder / f"cases/c{number}").symlink_to(files.folder)
        case = files.case.changed(name=f"c{number}")
        outcomes.append(
            StudyOutcome(f"c{number}", case, settings(number), files.report, is_drawn=True)
        )
    return outcomes


def test_failed_case_says_which_step_whose_fault_and_what_to_try(visit, results):
    page = visit(results / "index.html")
    page.locator("#cases").get_by_role("link", name="broken").click()
    detail = page.locator("#detail")
    expect(detail).to_contain_text("It failed while making the design. The input is valid")
    expect(detail).to_contain_text("Try it without solver.petsc_options")
    expect(detail).not_to_contain_text("DIVERGED")
    (log,) = detail.locator("a[href$='.log']").all()
    assert "DIVERGED_MAX_IT" in (results / log.get_attribute("href")).read_text()


def test_back_and_reload_keep_the_place_the_filter_and_the_order(visit, results, tmp_path):
    page = visit(write_page(many_cases(results, tmp_path, 40), tmp_path))
    page.locator("#filter").fill("c")
    for _ in range(2):
        page.get_by_role("button", name=re.compile(r"^Case\W*$")).click()
    link = page.locator("#gallery a").last
    link.scroll_into_view_if_needed()
    place = page.evaluate("scrollY")
    link.click()
    expect(page.locator("#detail h1")).to_have_text("c0")
    assert page.evaluate("scrollY") == 0 < place - 1000
    for move in (page.go_back, page.reload):
        move()
        page.wait_for_function(f"() => Math.abs(scrollY - {place}) < 5", timeout=5000)
        expect(page.locator("#filter")).to_have_value("c")
        assert names(page)[0] == "c39"


def test_only_visible_ticks_count(page):
    page.get_by_role("checkbox", name="Compare cell").check()
    page.locator("#filter").fill("flow")
    page.get_by_role("checkbox", name="Compare flow").first.check()
    expect(page.locator("#compare")).to_be_disabled()


def test_wheel_over_the_part_scrolls_the_page_and_the_view_can_be_reset(page):
    page.locator("#cases").get_by_role("link", name="solid").click()
    solid = page.locator(".solid")
    expect(solid.locator("canvas")).to_be_visible()

    def eye():
        return solid.evaluate("node => node.layout.scene.camera.eye")

    solid.hover()
    first, place = eye(), page.evaluate("scrollY")
    page.mouse.wheel(0, 200)
    page.wait_for_function(f"() => scrollY > {place} + 100", timeout=5000)
    assert eye() == first
    page.get_by_role("button", name="Closer").click()
    assert eye()["x"] < first["x"]
    page.get_by_role("button", name="Reset the view").click()
    assert eye() == pytest.approx(first)


def test_compared_cases_are_in_line_and_on_one_scale(page, results):
    for box in page.get_by_role("checkbox", name="Compare flow").all():
        box.check()
    page.locator("#compare").click()
    page.locator("#detail .advice").first.evaluate("node => node.append('more '.repeat(90))")
    for title in ("Fields", "Settings"):
        headings = page.get_by_role("heading", name=title).all()
        assert headings[0].bounding_box()["y"] == headings[1].bounding_box()["y"]
    widths = [
        each.locator("i").first.bounding_box()["width"] for each in page.locator(".bars").all()
    ]
    volts = poretop.read_results(results)["overpotential_V"].dropna().tolist()
    assert widths[0] / widths[1] == pytest.approx(volts[0] / volts[1], rel=0.03)


@pytest.fixture
def paper_page(visit, results, tmp_path):
    taus = ("0.005", "0.05", "0.5", "0.005")
    outcomes = many_cases(results, tmp_path, 4, lambda number: {"tau": taus[number]})
    outcomes = [each._replace(name=f"fig12_tau0.005_xi0.0{n}") for n, each in enumerate(outcomes)]
    for number, outcome in enumerate(outcomes):
        (tmp_path / f"cases/c{number}").rename(tmp_path / "cases" / outcome.name)
    rows = {"7a": 1.0, "7b": 1.001, "12a": 0.874, "12b": 1.078}
    table = pd.DataFrame({"item": [f"Figure {panel}" for panel in rows], "ratio": rows.values()})
    table = table.assign(case=[each.name for each in outcomes], quantity="Optimised objective")
    (tmp_path / "tables").mkdir()
    table.assign(published=0.00123, computed=0.0012345).to_csv(tmp_path / "tables/comparison.csv")
    (tmp_path / "figures").mkdir()
    shutil.copy(results / "cases/cell/sheet.png", tmp_path / "figures/figure_12.png")
    return visit(write_page(outcomes, tmp_path))


def test_papers_ratios_fit_a_phone_lead_to_their_cases_and_figures_enlarge(paper_page):
    page = paper_page
    page.set_viewport_size({"width": 390, "height": 800})
    for cell in page.locator("#paper td.number:visible").all():
        box = cell.bounding_box()
        assert box["x"] + box["width"] <= 390 - 15
    expect(page.locator("#agreement")).to_contain_text("Under 1 is better")
    expect(page.locator("#paper td.name").last).to_have_text("(b) fig12_tau0.005_xi0.03")
    page.locator(".enlarge").click()
    assert page.locator("#enlarged img").bounding_box()["width"] > 900
    page.keyboard.press("Escape")
    page.locator("#agreement").get_by_role("link", name="1.078").click()
    expect(page.locator("#detail h1")).to_have_text("c3")


@pytest.mark.parametrize(
    ("terms", "found"),
    [
        ("lithium, tau=0.005", ["c0", "c3"]),
        ("τ=0.005", ["c0", "c3"]),
        ("figure 7", ["c0", "c1"]),
        ("Fig. 12b", ["c3"]),
    ],
)
def test_filter_takes_commas_symbols_and_figures(paper_page, terms, found):
    paper_page.locator("#filter").fill(terms)
    assert names(paper_page) == found


def test_ticks_of_a_log_axis_can_be_told_apart(paper_page):
    ticks = paper_page.get_by_role("img", name="against tau").locator(".xtick")
    expect(ticks).to_have_text(["0.01", "0.03", "0.1", "0.3"])


@pytest.fixture(scope="module")
def plain_wins(tmp_path_factory):
    """Given holes that lose to tuned ones."""
    folder = tmp_path_factory.mktemp("plain")
    keys = {
        "name": "a",
        "protocol": LITHIUM_ION["protocol"] | {"c_rate": 3, "steps": 4},
        "compare": {"curve": False},
        "design": {"holes": {"pitch": "50 um", "diameter": "22 um", "depth": 0.2}},
        "mesh": {"layers": 4, "size": "7 um"},
        "geometry": {},
    }
    snakemake(write_study(folder, [LITHIUM_ION | keys]))
    return folder / "results/test"


@pytest.mark.long
def test_page_shows_and_links_the_part_that_it_advises(visit, plain_wins):
    page = visit(plain_wins / "index.html")
    advised = page.locator("#answer .advice").inner_text().partition(" will do")[0].lower()
    expect(page.locator("#answer figcaption")).to_contain_text(advised)
    expect(page.locator("#answer figcaption")).to_contain_text("(advised)")
    titles = page.locator("#only-case h3").all_inner_texts()
    assert (titles[0].startswith(advised), titles[1]) == (True, "design")
    names = set()
    for link in ("Download the advised part", "electrode.stl"):
        with page.expect_download() as download:
            page.get_by_role("link", name=link, exact=True).click()
        names.add(download.value.suggested_filename)
        folder = "best_plain" if "advised" in link else ""
        file = plain_wins / "cases/a" / folder / "electrode.stl"
        assert download.value.path().read_bytes() == file.read_bytes()
    assert len(names) == 2


@pytest.mark.long
def test_cc_cv_has_a_short_answer_and_marks_the_onset_of_plating(visit, tmp_path):
    keys = {
        "name": "a",
        "protocol": {"kind": "cc-cv", "c_rate": 1.5, "from_soc": 0.1, "to_soc": 0.6, "steps": 4},
        "design": {"grooves": {"pitch": "70 um", "width": "22 um", "depth": 0.2}},
        "mesh": {"layers": 4, "size": "7 um"},
        "compare": {"fins": False, "curve": False},
    }
    snakemake(write_study(tmp_path, [LITHIUM_ION | keys]))
    page = visit(tmp_path / "results/test/index.html")
    expect(page.locator("#answer .finding")).not_to_contain_text("reaches")
    expect(page.locator("#answer .details li").first).to_contain_text("At 1.5C it reaches 60%")
    plot = page.get_by_role("img", name="plating margin (mV) against time")
    expect(plot).to_contain_text("onset")
    level, onset, *_ = plot.evaluate("node => node.layout.shapes")
    assert level["y0"] == 0
    assert onset["x0"] == pytest.approx(
        poretop.read_results(tmp_path / "results/test")["plating_onset_s"]["a"] / 60
    )


@pytest.mark.long
def test_manual_is_searched_from_its_folder(browser, tmp_path):
    execute([sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path], ROOT)
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "index.html").as_uri())
    page.locator("#rtd-search-form input[name=q]").fill("Base plate")
    page.keyboard.press("Enter")
    hits = page.locator("#mkdocs-search-results a")
    expect(hits.first).to_be_visible()
    hits.first.click()
    expect(page.get_by_role("main")).to_contain_text("plate")
    page.close()


def test_run_is_calm_and_ends_on_the_pages_path(mixed_study, results):
    lines = mixed_study.with_name("printed.txt").read_text().splitlines()
    assert len(lines) < 40
    assert lines[-1] == f"Open {results / 'index.html'}"
    assert any(line.startswith("cell: Charge ") and "than the flat cell" in line for line in lines)
    assert any(line.endswith(" left") for line in lines)
    assert not any("jobid" in line for line in lines)
    assert "Finished jobid" in next(mixed_study.parent.glob(".snakemake/log/*")).read_text()


@pytest.mark.parametrize(
    ("lead", "advice"),
    [(0.1, "Build this design"), (0.005, "Plain grooves will do: 2"), (0, "Plain grooves will do")],
)
def test_verdict_says_where_a_plain_pattern_will_do(results, lead, advice):
    files = CaseFiles(results / "cases/cell")
    report = files.report
    fins = replace(report.baselines["fins"], objective=report.design.objective / (1 + lead))
    report = replace(report, baselines={"fins": fins}, any_pitch=None)
    assert verdict(files.case, report).advice.startswith(advice)


@pytest.mark.long
def test_run_with_nothing_to_do_still_answers(tmp_path):
    study = write_study(tmp_path, [REDOX | BRIEF | {"name": "a"}])
    command = [sys.executable, "-m", "poretop", "run", study, "results/test/summary.csv"]
    first, second = (
        [line for line in execute(command, tmp_path).splitlines() if line.startswith("a: ")]
        for _ in range(2)
    )
    assert first == second
    assert second[0].startswith("a: Objective")
    assert "Open " not in execute([*command, "--dag"], tmp_path)
