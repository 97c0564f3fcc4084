"""The replay report and `solve --gantt` in Chromium."""

from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from agent.errors import InputError
from agent.scheduling import Problem, solve
from agent.views.gantt import gantt_page, gantt_renderer, gantt_svg
from agent.views.report import Outcome, report_page
from agent.views.text import duration
from tests.views import mill_samples, samples
from tests.views.layout import clashing_labels, rows, spills


def solved(tubes=20, ids=(), name="morning shift"):
    problem = samples.problem(tubes, ids).model_copy(update={"name": name})
    return problem, samples.plan_of(problem)


def rows_of(page, heading):
    return rows(page.locator("section", has=page.get_by_role("heading", name=heading)))


def test_the_report_compares_each_run_with_the_first(visit_file):
    outcomes = [Outcome("best", 900, 100, 0, 9), Outcome("fifo", 1200, 0, 50, 9), Outcome("6 slots", 900, 80, 0, 9)]
    page = visit_file(report_page(replace(samples.report(), outcomes=outcomes)))
    assert rows_of(page, "compared") == [
        "best 1,000 drawn below 15 min 100 0 9",
        "fifo 1,250 25.0% worse 20 min 0 50 9",
        "6 slots lowest 980 2.0% better 15 min 80 0 9",
    ]


def test_the_report_lists_every_hold_penalty_and_breakdown(visit_file):
    report = samples.report()
    pieces = [piece for tube in report.tubes for piece in tube.pieces]
    page = visit_file(report_page(report))
    assert {row.split()[0] for row in rows_of(page, "Penalties")} == {p.piece_id for p in pieces if p.penalty}
    assert {row.split()[0] for row in rows_of(page, "Holds")} == {p.piece_id for p in pieces if p.left_at > p.cut.end}
    assert rows_of(page, "Breakdowns") == ["Threader 14:10:00 insert change 5 min"]
    for drawn in (".down", ".hold", ".stop", ".level", ".penalty"):
        expect(page.locator(f".gantt {drawn}").first).to_be_visible()


def test_a_mills_report_gives_each_machines_time_and_lists_the_exceptions(visit_file):
    report = mill_samples.report(20)
    first, second, *others = report.tubes
    lost = [replace(piece, stage=stage) for piece, stage in zip(first.pieces, ("scrapped", "rework"), strict=False)]
    tubes = [replace(first, pieces=(*lost, *first.pieces[2:])), replace(second, rushed=True), *others]
    page = visit_file(report_page(replace(report, tubes=tubes, warnings=["tag Saw.Piece was never seen"])))
    times = {row.split()[0]: row for row in rows_of(page, "Where the time went")}
    assert list(times) == [name for names in mill_samples.MACHINES.values() for name in names]
    assert [name for name, row in times.items() if "bottleneck" in row] == [*mill_samples.MACHINES["threader"]]
    pieces = sum(len(tube.pieces) for tube in tubes)
    assert times["gauge"] == f"gauge {pieces} {duration(pieces * 12)} 0 s 0 s 0 s"
    assert times["lathe-2"].endswith(" 5 min")
    expect(page.locator("[data-lane=lathe-2] .down")).to_be_visible()
    assert rows_of(page, "Scrap and rework") == ["T1-1 T1 scrapped", "T1-2 T1 sent to rework"]
    assert [row.split()[0] for row in rows_of(page, "Rushed tubes")] == ["T2"]
    assert rows_of(page, "Gateway warnings") == ["tag Saw.Piece was never seen"]
    assert clashing_labels(page) == []


def test_a_report_without_tubes_says_so(visit_file):
    report = replace(samples.report(), tubes=[], outcomes=[Outcome("best", 0, 0, 0, 0), Outcome("fifo", 0, 0, 0, 0)])
    expect(visit_file(report_page(report)).locator("article")).to_contain_text("No tube was finished.")


def test_documents_with_awkward_text_fit_every_screen(visit_file, screen):
    report = replace(samples.report(12, samples.AWKWARD_IDS, samples.MARKUP), source=samples.MARKUP)
    for text in (report_page(report), gantt_page([solved(12, samples.AWKWARD_IDS, samples.MARKUP)])):
        page = visit_file(text, screen)
        expect(page.locator("header")).to_contain_text(samples.MARKUP)
        expect(page.locator("img, script")).to_have_count(0)
        assert spills(page) == []
        assert clashing_labels(page) == []


def test_a_crowded_chart_keeps_its_labels_apart(visit_file):
    assert clashing_labels(visit_file(gantt_svg([solved(2000)]), suffix=".svg")) == []


def test_the_gantt_page_explains_the_plan(visit_file):
    page = visit_file(gantt_page([solved()]))
    assert rows_of(page, "Where the time goes")[2].startswith("Threader bottleneck")
    assert {row.split()[1] for row in rows_of(page, "Oversize pieces")} >= {"holds", "pays"}


def test_a_solved_mill_is_drawn_with_its_stages_stops_and_its_bottleneck(visit_file):
    times_s = {"coupling": 20, "hydro": 5, "drift": 5}
    pieces = [{"cut_s": 10, "thread_s": 300, "times_s": times_s}] * 3
    problem = Problem(
        stages=mill_samples.STAGES,
        tubes=[{"tube_id": f"T{number}", "product": "AB"[number % 2], "pieces": pieces} for number in range(9)],
        changeovers=[{"machine": "threader", "duration_s": 100}],
        stops=[{"machine": "threader", "start_s": 500, "end_s": 700, "pause": True}],
    )
    page = visit_file(gantt_page([(problem, solve(problem, policy="fifo"))]))
    lathes = mill_samples.MACHINES["threader"]
    assert [row.split()[0] for row in rows_of(page, "Where the time goes") if "bottleneck" in row] == [*lathes]
    for lathe in lathes:
        expect(page.locator(f"[data-lane={lathe}] .bar.stop")).to_have_count(1)
        expect(page.locator(f"[data-lane={lathe}] .bar.paused")).to_have_count(1)
    expect(page.locator("[data-lane=saw-1] .bar.stop")).to_have_count(0)
    expect(page.locator("[data-lane=gauge] .bar")).to_have_count(27)
    assert clashing_labels(page) == []


def test_a_picture_of_two_plans_holds_all_it_draws(visit_file):
    page = visit_file(gantt_svg([solved(name="first"), solved(6, samples.AWKWARD_IDS, samples.MARKUP)]), suffix=".svg")
    outside = """() => [...document.querySelectorAll('text, .bar')].filter(part => {
        const box = part.getBoundingClientRect(), all = document.documentElement.getBoundingClientRect();
        return box.left < all.left || box.right > all.right || box.bottom > all.bottom}).length"""
    expect(page.locator("parsererror, img, script")).to_have_count(0)
    expect(page.get_by_text("Makespan")).to_have_count(2)
    assert page.evaluate(outside) == 0


@pytest.mark.parametrize(("name", "renderer"), [("a.svg", gantt_svg), ("A.SVG", gantt_svg), ("a.html", gantt_page)])
def test_the_suffix_chooses_the_format(name, renderer):
    assert gantt_renderer(Path(name))([solved(2)]) == renderer([solved(2)])


def test_another_suffix_is_refused():
    with pytest.raises(InputError, match=r"plan\.png: the name must end in \.svg or \.html"):
        gantt_renderer(Path("plan.png"))
