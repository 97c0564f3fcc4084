"""The status page in Chromium, behind the agent's real HTTP server."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect

from agent.line.model.view import Span, Task
from tests.support.shift import Shift
from tests.views import samples
from tests.views.layout import clashing_labels, spills

REFRESH_MS = 2000


def test_each_machine_says_what_it_does_now_and_next(agent, visit):
    page = visit(agent.url)
    for machine in agent.view.machines[1:]:
        card = page.locator(f"#{machine.machine}")
        expect(card.locator(".state")).to_have_text("Running")
        expect(card.locator(".subject")).to_have_text(machine.now.piece_id)
        expect(card.locator(".next")).to_contain_text(machine.next.piece_id)
    expect(page.locator("#buffer .subject")).to_have_text(f"{agent.view.buffer_level} of 4")


@pytest.mark.parametrize(
    ("action", "piece_id", "doing", "subject"),
    [("changeover", None, "Changing over to", "N80"), ("hold", "A", "Holding", "T104 / A")],
)
def test_a_task_names_what_an_operator_needs(agent, visit, action, piece_id, doing, subject):
    task = Task(action, "T104", piece_id, agent.view.at - 10, agent.view.at + 2.47)
    agent.view = samples.with_machine(agent.view, "cutter", now=task)
    card = visit(agent.url).locator("#cutter")
    assert card.locator(".doing span, .subject").all_inner_texts() == [doing, "2 s left", subject]


def test_times_are_the_lines_not_the_browsers(agent, visit):
    page = visit(agent.url)
    expect(page.locator("time")).to_have_text("14:05:30")
    expect(page.locator(".wide")).to_contain_text("14:10")


@pytest.mark.parametrize(("optimal", "shown"), [(True, "Optimal"), (False, "Gap 2.5%")])
def test_figures_come_with_the_plans_quality(agent, visit, optimal, shown):
    plan = replace(agent.view.plan, makespan_s=5400, buffer_penalty=37.5, optimal=optimal)
    agent.view = replace(agent.view, plan=plan)
    assert visit(agent.url).locator(".value").all_inner_texts()[:3] == ["1 h 30 min", "37.5", shown]


def test_the_reason_for_the_plan_and_recent_rejections_are_shown(agent, visit):
    page = visit(agent.url)
    expect(page.locator("#why")).to_contain_text("14:04:21 4 tubes arrived")
    expect(page.locator("#rejections")).to_contain_text("product Q125 has no recipe")


def test_kinds_of_bar_differ_by_more_than_colour(agent, visit):
    agent.view = samples.awkward_line()
    page = visit(agent.url)
    kinds = ("changeover", "hold", "stop", "down")
    fills = [page.locator(f".wide .bar.{kind}").first.evaluate("bar => getComputedStyle(bar).fill") for kind in kinds]
    assert fills == [f'url("#{kind}")' for kind in kinds]
    for word in ("Ordered", "Planned", "Changeover", "Hold", "Stop", "Breakdown", "Penalty", "Late"):
        expect(page.locator(".legend")).to_contain_text(word)


def test_a_breakdown_shows_its_reason_and_expected_end(agent, visit):
    down = Span(agent.view.at - 120, agent.view.at + 600)
    agent.view = samples.with_machine(agent.view, "threader", state="down", down=down, reason="insert change")
    card = visit(agent.url).locator("#threader")
    for words in ("Down", "insert change", "Since 14:03", "back about 14:15"):
        expect(card).to_contain_text(words)


def test_an_empty_line_says_so_and_shows_no_vehicle(agent, visit):
    agent.view = samples.with_machine(samples.empty_line(), "vehicle", last_report_at=samples.START)
    page = visit(agent.url)
    expect(page.locator("#sequence")).to_contain_text("No tubes on the line")
    expect(page.locator("#vehicle")).to_have_count(0)
    expect(page.locator(".notices")).to_be_hidden()


def test_it_updates_itself_and_keeps_an_opened_list_open(agent, visit):
    page = visit(agent.url)
    page.locator("#tubes summary").click()
    agent.view = samples.line(after_s=1000)
    page.clock.fast_forward(REFRESH_MS)
    expect(page.locator("time")).to_have_text("14:16:40")
    expect(page.locator("#tubes tbody tr")).to_have_count(len(agent.view.tubes))
    expect(page.locator("#tubes table")).to_be_visible()


def test_an_updated_page_equals_a_freshly_loaded_one(agent, visit):
    page = visit(agent.url)
    for view, time in ((samples.awkward_line(), "14:02:10"), (samples.empty_line(), "06:00:00")):
        agent.view = view
        page.clock.fast_forward(REFRESH_MS)
        expect(page.locator("time")).to_have_text(time)
        fresh = visit(agent.url).locator("main").inner_html()
        same = "(main, html) => main.isEqualNode(Object.assign(main.cloneNode(), {innerHTML: html}))"
        assert page.locator("main").evaluate(same, fresh)


def test_it_says_when_the_agent_is_gone_and_recovers_by_itself(agent, visit):
    page = visit(agent.url)
    agent.stop()
    page.clock.fast_forward(11_000)
    expect(page.locator("#lost")).to_contain_text("This is the line as it was at 14:05:30")
    expect(page.locator("#lost")).to_be_in_viewport()
    expect(page.locator(".live")).to_be_hidden()
    agent.start()
    page.clock.fast_forward(REFRESH_MS)
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator(".live")).to_be_visible()


def test_it_goes_stale_when_requests_hang(agent, visit):
    page = visit(agent.url)
    with agent.busy:
        page.clock.fast_forward(11_000)
        expect(page.locator("#lost")).to_be_visible()
    expect(page.locator("#lost")).to_be_hidden()


def test_it_says_when_the_agent_answers_with_an_old_view(agent, visit):
    page = visit(agent.url)
    expect(page.locator("#stuck")).to_be_hidden()
    agent.age_s = 95
    page.clock.fast_forward(REFRESH_MS)
    expect(page.locator("#stuck")).to_contain_text("Stale: the agent is not updating for 1 min 35 s")
    expect(page.locator("#stuck")).to_be_in_viewport()
    expect(page.locator(".live")).to_be_hidden()


def test_markup_in_ids_stays_text_on_load_and_on_update(agent, visit):
    updated = visit(agent.url)
    agent.view = samples.awkward_line()
    for page in (updated, visit(agent.url)):
        expect(page.locator("#tubes tbody bdi").nth(0)).to_have_text(samples.MARKUP)
        expect(page.locator("#tubes tbody bdi").nth(1)).to_have_text(samples.AWKWARD_IDS[1])
        expect(page.locator("main img, main script")).to_have_count(0)


def test_a_real_line_at_the_limits_of_its_events_is_shown(agent, visit):
    shift, week_s = Shift(), 7 * 86_400
    shift.arrive(0, samples.MARKUP, (week_s, week_s), (0, 0), product="套管", due="2999-01-01T00:00:00Z")
    shift.arrive(0, "T2", *[(0, 0)] * 200, haul_s=0, due="2001-01-01T00:00:00Z", ready_s=week_s)
    shift.status(20, "threader", "down", reason="x" * 1000)
    agent.view = shift.run(30)
    page = visit(agent.url, "phone")
    assert sorted(page.locator("#tubes tbody bdi").all_text_contents()) == [samples.MARKUP, "T2"]
    expect(page.locator("#threader .state")).to_have_text("Down")
    assert spills(page) == []


def test_the_policy_would_stop_a_script_that_got_in(agent, browser):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(agent.url)
        add_script = "document.body.append(Object.assign(document.createElement('script'), {text: 'window.ran = 1'}))"
        assert page.evaluate(f"() => {{ {add_script}; return 'ran' in window }}") is False


def test_500_tubes_with_awkward_ids_fit_every_screen(agent, visit, screen):
    agent.view = samples.awkward_line(500)
    page = visit(agent.url, screen)
    page.locator("#tubes summary").click()
    expect(page.locator("#tubes tbody tr")).to_have_count(500)
    expect(page.locator(".gantt:visible")).to_have_count(1)
    assert spills(page) == []
    assert clashing_labels(page) == []


def test_a_wall_screen_needs_no_scrolling(agent, visit):
    agent.view = samples.line(500)
    page = visit(agent.url, "wall")
    for part in ("#threader", "#schedule", "#sequence", "#why", "#rejections"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
