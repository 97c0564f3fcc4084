"""Pictures of a line in a chosen state, with times from a real plan."""

import random
from dataclasses import replace
from datetime import UTC, datetime

from agent.line.model.view import (
    ChangeoverView,
    LineView,
    MachineView,
    OperationView,
    PieceView,
    PlanView,
    RackView,
    RejectionView,
    Span,
    StopView,
    Task,
    Totals,
    TubeView,
)
from agent.scheduling import Problem, solve, time_sequence
from agent.views.report import Breakdown, Outcome, Report
from agent.views.service_status import ServiceStatus

START = datetime(2026, 3, 2, 6, 0, tzinfo=UTC).timestamp()  # 14:00 in Shanghai
HEALTHY = ServiceStatus(connected=True, ready=True, search_ready=True, replan_interval_s=30)
MARKUP = "<img src=x onerror=alert(1)>\"'&</text></svg></title><script>alert(2)</script>{{7*7}}"
AWKWARD_IDS = (MARKUP, "套管批次甲乙丙丁-第十七号钢管", "W" * 190 + "-ending", "T\x00\x1b\u202e7")


def problem(tubes, ids=()):
    """A problem with every rule. The first tubes take their ids from `ids`."""
    rng = random.Random(3)
    names = [*ids, *(f"T{number}" for number in range(101 + len(ids), 101 + tubes))]

    def piece():
        return {"cut_s": rng.randint(30, 60), "thread_s": rng.randint(45, 90), "size": rng.randint(100, 126) / 10}

    return Problem.model_validate(
        {
            "name": "morning shift",
            "tubes": [
                {
                    "tube_id": name,
                    "product": ("P110", "N80", "L80")[index // 3 % 3],
                    "haul_s": 70,
                    "due_s": 800 if index == 3 else None,
                    "pieces": [piece() for _ in range(rng.randint(3, 4))],
                }
                for index, name in enumerate(names)
            ],
            "buffer": {"size_limit": 12, "penalty_rate": 3, "slots": 4},
            "changeovers": [{"machine": "threader", "duration_s": 180}, {"machine": "cutter", "duration_s": 60}],
            "stops": [{"machine": "cutter", "start_s": 1500, "end_s": 1750}],
        }
    )


def plan_of(problem):
    """Arrival order, with the oversize pieces of every second tube held, so that some hold and some pay."""
    steps = []
    for index, (tube, step) in enumerate(zip(problem.tubes, solve(problem, policy="fifo").steps, strict=True)):
        oversize = {piece.piece_id for piece in tube.pieces if problem.buffer.is_oversize(piece)}
        steps.append(step._replace(holds=tuple(index % 2 == 0 and name in oversize for name in step.piece_ids)))
    return time_sequence(problem, steps)


def _piece(piece, at):
    cut_start = START + piece.cut_start_s - piece.held_s
    cut = Span(cut_start, START + piece.cut_end_s - piece.held_s)
    left_at, thread = START + piece.cut_end_s, Span(START + piece.thread_start_s, START + piece.thread_end_s)
    ends = {"uncut": cut.start, "cutting": cut.end, "held": left_at, "buffered": thread.start, "threading": thread.end}
    stage = next((stage for stage, end in ends.items() if at < end), "done")
    oversize = piece.hold or piece.penalty > 0
    times = (cut.end - cut.start, thread.end - thread.start)
    operations = (
        OperationView("cutter", "cutter", cut.start, cut.end, left_at, times[0]),
        OperationView("threader", "threader", thread.start, thread.end, thread.end, times[1]),
    )
    facts = (12.4, oversize, piece.hold, piece.penalty)
    return PieceView(piece.piece_id, stage, *times, *facts, cut, left_at, thread, operations)


def _tube(tube, at):
    pieces = tuple(_piece(piece, at) for piece in tube.pieces)
    haul = Span(START + tube.haul_start_s, START + tube.haul_end_s)
    starts = {"vehicle": haul.start, "cutter": pieces[0].cut.start, "threader": pieces[0].thread.start}
    lengths_s = {"cutter": tube.cutter_changeover_s, "threader": tube.threader_changeover_s}
    orders = {machine: f"order-{machine}" for machine, start in starts.items() if start < at + 30}
    return TubeView(
        tube_id=tube.tube_id,
        product=tube.product,
        heat="H8812",
        arrived_at=START,
        due=START + 800 if tube.late_s else None,
        late_s=tube.late_s,
        late_cost=tube.late_cost,
        committed=bool(orders),
        flag=None,
        orders=orders,
        haul=haul,
        changeovers=tuple(
            ChangeoverView(machine, "J55", tube.product, starts[machine] - length_s, starts[machine])
            for machine, length_s in lengths_s.items()
            if length_s
        ),
        pieces=pieces,
    )


def machine(name, tubes, at, stage):
    if name == "vehicle":
        tasks = [Task("haul", tube.tube_id, None, tube.haul.start, tube.haul.end) for tube in tubes if tube.haul]
    else:
        action = {"cutter": "cut", "threader": "thread"}.get(stage, "work")
        work = [(tube, piece, each) for tube in tubes for piece in tube.pieces for each in piece.operations]
        tasks = [
            Task(action, t.tube_id, p.piece_id, each.start, each.end) for t, p, each in work if each.machine == name
        ]
    now = next((task for task in tasks if task.start <= at < task.end), None)
    following = next((task for task in tasks if task.start > at), None)
    product = "P110" if tubes and name != "vehicle" else None
    seconds_in = {"running": at - START}
    state = "running" if now else "idle"
    heard_at = at - 4 if tasks else None
    return MachineView(name, state, None, None, product, True, False, heard_at, seconds_in, now, following, stage)


def line(tubes=20, ids=(), after_s=330):
    """The line `after_s` into the plan."""
    at, plan = START + after_s, plan_of(problem(tubes, ids))
    left = tuple(tube for tube in (_tube(tube, at) for tube in plan.tubes) if tube.pieces[-1].stage != "done")
    waiting = [tube for tube in left if tube.pieces[0].stage == "uncut"]
    return LineView(
        line="casing-1",
        timezone="Asia/Shanghai",
        epoch=int(START),
        at=at,
        plan=PlanView(
            plan_id=12,
            planned_at=at - 9,
            changed_at=at - 69,
            reason="4 tubes arrived",
            variant="combined",
            makespan_s=plan.makespan_s - after_s + 9,
            buffer_penalty=plan.buffer_penalty,
            late_cost=plan.late_cost,
            objective=plan.objective,
            lower_bound=plan.objective * 0.975,
            gap=0.025,
            optimal=False,
        ),
        explanation={"bottleneck": "threader", "machines": [], "oversize": []},
        finish_at=START + plan.makespan_s,
        drift_s=4,
        last_event_at=at - 4,
        slots=4,
        buffer_level=sum(piece.stage == "buffered" for tube in left for piece in tube.pieces),
        waiting_tubes=len(waiting),
        late_tubes=sum(tube.late_s > 0 for tube in left),
        oldest_arrival_at=START if waiting else None,
        machines=tuple(machine(name, left, at, name) for name in ("vehicle", "cutter", "threader")),
        tubes=left,
        stops=(StopView("cutter", START + 1500, START + 1750),),
        rejections=(RejectionView(at - 100, "no_recipe", "tube T77: product Q125 has no recipe"),),
        racks=(RackView("threader", 0, 4),),
        totals=Totals(57, 2, {"no_recipe": 1}, 0, {"cutter": 2, "vehicle": 3}, 12, 0, 6, 0, 21, 37.2, 0, 48),
    )


def empty_line():
    """As it is before the first event."""
    machines = tuple(
        MachineView(name, "idle", None, None, None, False, False, None, {}, None, None, name)
        for name in ("vehicle", "cutter", "threader")
    )
    totals = Totals(0, 0, {}, 0, {}, 0, 0, 0, 0, 0, 0, 0, 0)
    figures = {"drift_s": 0, "buffer_level": 0, "waiting_tubes": 0, "late_tubes": 0}
    unknown = dict.fromkeys(("explanation", "finish_at", "last_event_at", "slots", "oldest_arrival_at"))
    lists = {
        "machines": machines,
        "tubes": (),
        "stops": (),
        "rejections": (),
        "racks": (RackView("threader", 0, None),),
    }
    return LineView("casing-1", "UTC", int(START), START, PlanView(), totals=totals, **figures, **unknown, **lists)


def with_machine(view, name, **changes):
    machines = (replace(machine, **changes) if machine.machine == name else machine for machine in view.machines)
    return replace(view, machines=tuple(machines))


def awkward_line(tubes=20):
    """Trouble everywhere, and awkward text in every field that comes from outside."""
    view = line(tubes, AWKWARD_IDS, after_s=130)
    first = replace(view.tubes[0], product=MARKUP, heat=MARKUP, flag=MARKUP)
    view = replace(
        view,
        tubes=(first, *view.tubes[1:]),
        plan=replace(view.plan, reason=MARKUP, fallback=MARKUP),
        rejections=tuple(RejectionView(view.at, "invalid", text + "\ud800") for text in AWKWARD_IDS),
    )
    down = Span(view.at - 60, view.at + 500)
    return with_machine(view, "threader", state="down", down=down, reason=MARKUP, product=AWKWARD_IDS[2])


def report(tubes=40, ids=(), reason="insert change"):
    plan = plan_of(problem(tubes, ids))
    costs = (plan.buffer_penalty, plan.late_cost, tubes)
    return Report(
        line="casing-1",
        timezone="Asia/Shanghai",
        source="night.jsonl",
        start_at=START,
        tubes=[_tube(tube, START + plan.makespan_s) for tube in plan.tubes],
        outcomes=[
            Outcome("best", plan.makespan_s, *costs),
            Outcome("fifo", plan.makespan_s + plan.objective * 0.25, *costs),
            Outcome("two more slots", plan.makespan_s - plan.objective * 0.02, *costs),
        ],
        stops=[StopView("cutter", START + 1500, START + 1750)],
        breakdowns=[Breakdown("threader", START + 600, START + 900, reason)],
        slots=4,
        applied=412,
        duplicates=3,
        rejected=1,
        rejections=[RejectionView(START + 100, "no_recipe", "tube T77: product Q125 has no recipe")],
    )
