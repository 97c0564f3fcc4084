"""What the status page shows of mills, drift, exceptions and gateways, in Chromium."""

from dataclasses import replace

from playwright.sync_api import expect

from agent.line.model.view import Span, StopView
from tests.views import mill_samples, samples
from tests.views.layout import clashing_labels, rows, spills


def test_a_mill_shows_each_machine_in_its_stage_with_the_rack_before_it(agent, visit):
    view = mill_samples.line()
    down = Span(view.at - 60, view.at + 600)
    view = samples.with_machine(view, "lathe-3", state="down", down=down, reason="insert change")
    agent.view = samples.with_machine(view, "lathe-1", state="changeover")
    page = visit(agent.url, "wall")
    for stage, names in mill_samples.MACHINES.items():
        assert [text.split()[0] for text in page.locator(f"[data-stage={stage}] h3").all_inner_texts()] == [*names]
        for name in names:
            expect(page.locator(f".wide [data-lane={name}] .lane")).to_be_in_viewport(ratio=0.99)
    threaders = page.locator("[data-stage=threader]")
    assert threaders.locator(".state").all_inner_texts() == ["Changeover", "Running", "Down", "Running"]
    expect(threaders).to_contain_text("insert changeback about 14:17")
    expect(page.locator(".stage:has(.tag)")).to_have_attribute("data-stage", "threader")
    expect(page.locator("[data-stage=hydro] .rack.full")).to_have_text("Rack 4 of 4")
    expect(page.locator("[data-machine=saw-1]")).to_contain_text(f"Cutting {view.machines[1].now.piece_id}")


def test_a_mill_with_awkward_text_fits_every_screen(agent, visit, screen):
    view = samples.with_machine(mill_samples.line(), "lathe-1", product=samples.AWKWARD_IDS[2])
    view = samples.with_machine(view, "lathe-2", machine="W" * 64, pace=1.5, pace_by_product={samples.MARKUP: 2})
    agent.view = replace(view, tubes=(replace(view.tubes[0], suspended=samples.MARKUP), *view.tubes[1:]))
    agent.status = replace(agent.status, feed=mill_samples.feed(view.at, faulty=True, text=samples.MARKUP))
    page = visit(agent.url, screen)
    page.evaluate("document.querySelectorAll('details').forEach(list => list.open = true)")
    expect(page.locator("main img, main script")).to_have_count(0)
    assert spills(page) == []
    assert clashing_labels(page) == []


def test_drift_is_on_the_card_and_in_its_list(agent, visit):
    learned = {"pace_by_product": {"N80": 0.9}, "changeover_pace": 1.5, "spread": 0.08, "reporting": "piece"}
    agent.view = samples.with_machine(agent.view, "threader", pace=1.27, samples=40, **learned)
    agent.view = samples.with_machine(agent.view, "cutter", pace=1.02, samples=40)
    page = visit(agent.url)
    expect(page.locator(".drift")).to_have_text(["27% over recipe"])
    page.get_by_text("large on 1 machine").click()
    assert rows(page.locator("#drift"))[2] == (
        "Threader each piece 40 27% over recipe ±8.0% 50% over recipe N80 10% under recipe"
    )


def test_rush_suspension_scrap_and_rework_are_shown_and_counted(agent, visit):
    first, second, *others, last = agent.view.tubes
    scrapped = replace(first.pieces[0], stage="scrapped", operations=first.pieces[0].operations[:1])
    again = replace(last.pieces[0], attempt=2, operations=last.pieces[0].operations[1:])
    tubes = (
        replace(first, pieces=(scrapped, *first.pieces[1:])),
        replace(second, rushed=True),
        replace(last, rework=True, pieces=(again,)),
        *others,
        replace(last, suspended="lab result"),
    )
    totals = replace(agent.view.totals, pieces_scrapped=3, pieces_reworked=2, pieces_missing=1)
    agent.view = replace(agent.view, tubes=tubes, totals=totals)
    page = visit(agent.url)
    expect(page.locator("#sequence h2")).to_have_text("Sequence 1 rushed, 1 suspended, 1 in rework")
    expect(page.locator(".figure").last).to_have_text("Pieces scrapped32 reworked, 1 missing")
    sequence = rows(page.locator("#sequence"))
    assert [row.split()[-1] for row in sequence[1:3]] == ["Rushed", "Rework"]
    assert sequence[-1] == f"{last.tube_id} {last.product} Suspended"
    for words in (f"{scrapped.piece_id} scrapped", f"{again.piece_id}, attempt 2", "Suspended lab result"):
        expect(page.locator("#tubes")).to_contain_text(words)


def test_a_machine_off_shift_says_until_when(agent, visit):
    view = samples.with_machine(agent.view, "cutter", state="idle")
    agent.view = replace(view, stops=(StopView("cutter", view.at - 30, samples.START + 16 * 3600),))
    card = visit(agent.url).locator("#cutter")
    assert card.locator(".state, .subject").all_inner_texts() == ["Stopped", "Until Mar 3 06:00"]


def test_gateways_and_tags_are_listed_only_on_a_line_that_has_some(agent, visit):
    expect(visit(agent.url).locator("#gateways")).to_have_count(0)
    agent.status = replace(agent.status, feed=mill_samples.feed(agent.view.at, faulty=True, text="Piece"))
    page = visit(agent.url)
    page.get_by_text("1 tag to check").click()
    assert rows(page.locator("#gateways")) == [
        "kepware.# Offline since 14:03 14:05:26",
        "cutter_state Line1.Saw.State kepware.# running good 4 s",
        "cutter_piece Piece kepware.# not seen Piece was never seen",
    ]
