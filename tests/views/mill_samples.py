"""Views of a mill of ten machines, timed by a simple rule so that the pages' tests need no engine."""

import random
from dataclasses import replace

from agent.ingest import FeedHealth, GatewayHealth, TagHealth
from agent.line.model.topology import Topology
from agent.line.model.view import ChangeoverView, OperationView, PieceView, RackView, Span, StopView
from agent.scheduling import Stage
from agent.views.report import Breakdown
from tests.views import samples
from tests.views.samples import START

MACHINES = {
    "cutter": ("saw-1", "saw-2"),
    "threader": ("lathe-1", "lathe-2", "lathe-3", "lathe-4"),
    "coupling": ("make-up-1", "make-up-2"),
    "hydro": ("tester",),
    "drift": ("gauge",),
}
STAGES = tuple(
    Stage(name=name, machines=[{"name": each} for each in names], conveyor=len(names) == 1)
    for name, names in MACHINES.items()
)
_TIMES_S = {"cutter": (25, 40), "threader": (45, 90), "coupling": (25, 35), "hydro": (15, 15), "drift": (12, 12)}
_PRODUCTS = ("P110", "N80", "J55", "L80", "K55")


def _tubes(count, at):
    rng, free, setup = random.Random(5), {}, {}
    template = replace(samples.line(4).tubes[0], haul=None, late_s=0)
    for number in range(count):
        tube_id, product = f"T{number + 1}", _PRODUCTS[number % 4 if number < 14 or number % 4 else 4]
        pieces, changeovers = [], []
        for index in range(rng.randint(3, 5)):
            ready, operations = START, []
            for stage, names in MACHINES.items():
                machine, work_s = names[number % len(names)], rng.randint(*_TIMES_S[stage])
                start = free.get(machine, START)
                if stage == "threader" and setup.setdefault(machine, product) != product:
                    changeovers.append(ChangeoverView(machine, setup[machine], product, start, start + 300))
                    setup[machine], start = product, start + 300
                start = max(start, ready) if len(names) > 1 else ready
                ready = free[machine] = start + work_s
                operations.append(OperationView(stage, machine, start, ready, ready, work_s))
            pieces.append(_piece(f"{tube_id}-{index + 1}", operations, at))
        orders = {each.machine: "order" for piece in pieces for each in piece.operations if each.start < at + 120}
        changes = {"orders": orders, "committed": bool(orders), "changeovers": tuple(changeovers)}
        yield replace(template, tube_id=tube_id, product=product, pieces=tuple(pieces), **changes)


def _piece(piece_id, operations, at):
    cut, thread = operations[:2]
    ends = {"uncut": cut.start, "cutting": cut.end, "buffered": thread.start, "threading": thread.end}
    stage = next((place for place, end in ends.items() if at < end), "working" if at < operations[-1].end else "done")
    spans = Span(cut.start, cut.end), cut.left_at, Span(thread.start, thread.end)
    return PieceView(piece_id, stage, cut.work_s, thread.work_s, 11, False, False, 0, *spans, tuple(operations))


def line(tubes=40, after_s=420):
    at = START + after_s
    left = tuple(tube for tube in _tubes(tubes, at) if tube.finish_at > at)
    level = sum(piece.stage == "buffered" for tube in left for piece in tube.pieces)
    machines = (samples.machine(each.name, left, at, each.stage) for each in Topology(STAGES).machines.values())
    return replace(
        samples.line(4, after_s=after_s),
        is_mill=True,
        tubes=left,
        machines=tuple(replace(each, conveyor=each.stage in ("hydro", "drift")) for each in machines),
        racks=(
            RackView("threader", level, 12),
            RackView("coupling", 1, None),
            RackView("hydro", 4, 4),
            RackView("drift", 0, 0),
        ),
        slots=12,
        buffer_level=level,
        stops=(),
        late_tubes=0,
        totals=replace(samples.line(4).totals, orders={"saw-1": 3, "lathe-4": 2}),
    )


def report(tubes=60):
    return replace(
        samples.report(4),
        tubes=list(_tubes(tubes, START + 1e6)),
        stages=STAGES,
        slots=12,
        stops=[StopView("saw-2", START + 1500, START + 1750)],
        breakdowns=[Breakdown("Lathe-2", START + 600, START + 900, "insert change")],
    )


def feed(at, *, faulty=False, text="Line1.Saw.Piece"):
    """One gateway with two tags. If it is `faulty`, it is offline and the tag named `text` was never seen."""
    state = TagHealth("kepware.#", "cutter_state", "Line1.Saw.State", "running", "good", at - 4, 4)
    piece = TagHealth("kepware.#", "cutter_piece", text, text, "good", at - 4, 4)
    unseen = TagHealth(
        "kepware.#", "cutter_piece", text, None, "unseen", None, None, "never_seen", f"{text} was never seen"
    )
    gateway = GatewayHealth("kepware.#", faulty, at - 120 if faulty else None, at - 4)
    return FeedHealth((gateway,), (state, unseen if faulty else piece))
