"""One seed's run: the plant, the broker and the agent's process, and the trouble between them."""

import heapq
import json
import math
from collections import Counter
from dataclasses import replace
from itertools import count, takewhile

from agent.simulator import Plant
from agent.simulator.conditions import breakdowns
from tests.support.simulation.broker import Broker
from tests.support.simulation.lines import START_AT
from tests.support.simulation.process import RESEND_S, CrashError, Process

TROUBLE_S = 2400
"""Faults are injected for this long. After that, the line must come right."""
DEADLINE_S = 8 * 3600
"""The agent keeps the tubes of a machine that fell silent for four hours."""
DESK_ROUND_S = 900
MAX_TURNS_AT_ONE_TIME = 500
GARBAGE = (
    b"",
    b"\xff\xfe{",
    b'{"type": "tube.arrived"}',
    b'{"type": "machine.status", "machine": "press"}',
    b"[" * 999,
)


STANDING_TROUBLES = (
    "noise",
    "paces",
    "unreported scrap",
    "unknown setup",
    "sparse reports",
    "changing reports",
    "blips",
    "changeovers as down",
)
"""These are counted once for each seed that has them."""
TROUBLE_OF_EVENT = {
    "piece.scrapped": "scrap",
    "piece.rework": "rework",
    "tube.rushed": "rushes",
    "tube.suspended": "suspensions",
}


class World:
    def __init__(self, scenario, folder, *, trace=None):
        self.scenario, self.folder = scenario, folder
        self.now = START_AT
        self.clock_offset_s = 0.0
        self.connected = True
        self.broker = Broker()
        self.plant = Plant(scenario.config.rules, scenario.arrivals, scenario.conditions, START_AT)
        self.committed = []
        """Every step that reached the journal, with its effects."""
        self.committed_at = []
        """The true time of each of those."""
        self.sent = []
        """Every event that the plant sent."""
        self.missed = []
        """The events that were lost or came late, each with the time of its delivery, which may be infinite."""
        self.delays = []
        """The spans in which the agent was away, had no broker, or couldn't be sure that an order had arrived."""
        self.wrong_clock = []
        """The spans in which the agent's clock was off."""
        self.stale_orders = []
        """Those issued while the broker was away, or had more events to read."""
        self.given_up = []
        """The tubes that the operator withdrew because they were flagged, and whether each was still in the plant."""
        self.met = Counter()
        """How often each trouble really struck."""
        self._trace = trace or (lambda *_: None)
        self._trouble_until = START_AT + TROUBLE_S
        self._random = {trouble: scenario.random(trouble) for trouble in (*scenario.troubles, "batches")}
        self._to_check = set()
        self._agenda, self._serial = [], count()
        self.process = Process(self)
        self._plan_trouble()
        self._later(DESK_ROUND_S, self._attend_to_flags)

    @property
    def agent_now(self):
        return round(self.now + self.clock_offset_s, 6)

    def run(self, until=START_AT + DEADLINE_S):
        """Run until the line is at rest, or until a time."""
        turns = 0
        while self._is_busy() and self.now < until:
            at = self._next_at()
            turns = 0 if at > self.now else turns + 1
            assert turns < MAX_TURNS_AT_ONE_TIME, "the agent keeps asking for a tick without time passing"
            self._move_to(at)
        self.met["picks"] = self.plant.record.picks
        self.met.update(trouble for trouble in STANDING_TROUBLES if self.scenario.has(trouble))

    def _move_to(self, at):
        self.now = max(self.now, at)
        for report in self.plant.advance(self.now):
            self._pass_through_gateway(report)
        while self._agenda and self._agenda[0][0] <= self.now:
            heapq.heappop(self._agenda)[-1]()
        if self.process and self.process.next_at <= self.now + 1e-6:
            try:
                self.process.turn()
            except CrashError as crash:
                self._crash(str(crash))

    def restart_with(self, config):
        """Stop the agent and start it on another config. The plant keeps its rules."""
        self.process.journal.close()
        self.scenario = replace(self.scenario, config=config)
        self._restart()

    def forget(self):
        """Drop what is kept only for the checks."""
        for record in (self.committed, self.committed_at, self.sent, self.broker.confirmed, self.broker.orders):
            record.clear()
        self.plant.record.forget_details()

    def breakdowns(self):
        """The span of each breakdown so far."""
        conditions = self.scenario.conditions
        each = (breakdowns(conditions, name, START_AT) for name in self.plant.floor.machines)
        return [(one.start, one.end) for own in each for one in takewhile(lambda one: one.start < self.now, own)]

    def close(self):
        if self.process:
            self.process.journal.close()

    # What the process asks of its surroundings.

    def batch_size(self):
        return self._random["batches"].choice([1, 3, 100, 100])

    def search_s(self):
        return self._random["slow solver"].choice([0.5, 5, 100]) if self._strikes("slow solver", 0.5) else 0

    def solve(self, request):
        if self._strikes("failing solver", 0.5):
            return request.fall_back("the search failed")
        cut_short = self._strikes("slow solver", 0.3)
        return request.solve(work_limit=self._random["slow solver"].randrange(500) if cut_short else None)

    def may_crash(self, where, batch=None):
        if self._strikes("crashes", 0.01 if batch and not batch.orders else 0.04):
            self.met[f"crash {where}"] += 1
            raise CrashError(where)

    def loses_confirm(self):
        if lost := self._strikes("lost confirms", 0.2):
            self.delays.append((self.now, self.now + RESEND_S))
        return lost

    def publish_order(self, body):
        self.broker.orders.append(body)
        self._trace(self.now, "order", body.decode())
        order = json.loads(body)
        if "flag" in order:
            self._to_check.add(order["tube_id"])
        self.plant.receive([order])

    def note_committed(self, outcomes):
        self.committed += outcomes
        self.committed_at += [self.now] * len(outcomes)
        if not self.connected or self.broker.ready:
            self.stale_orders += [order for _, effects in outcomes for order in effects.orders]
        for step, effects in outcomes:
            missing = (tube for tube in effects.finished if any(piece.stage == "missing" for piece in tube.pieces))
            self._to_check.update(tube.tube_id for tube in missing)
            self._trace(self.now, "step", step, effects)

    def _strikes(self, trouble, share):
        struck = trouble in self._random and self.now < self._trouble_until and self._random[trouble].random() < share
        self.met[trouble] += struck
        return struck

    def _next_at(self):
        process_at = self.process.next_at if self.process else math.inf
        return min(self.plant.next_at, self._agenda[0][0], process_at)

    def _is_busy(self):
        if self.plant.busy or self.process is None or self.process.engine.busy or len(self._agenda) > 1:
            return True
        return bool(self.broker.ready or self.process.journal.unconfirmed_orders() or self.process.next_at <= self.now)

    def _later(self, delay_s, action):
        heapq.heappush(self._agenda, (self.now + delay_s, next(self._serial), action))

    def _plan_trouble(self):
        actions = {
            "withdrawals": self._withdraw,
            "garbage": lambda random: self.broker.publish("line.junk", random.choice(GARBAGE)),
            "outages": self._cut_link,
            "clock steps": self._step_clock,
        }
        for trouble, action in actions.items():
            if random := self._random.get(trouble):
                for _ in range(random.randint(1, 3)):
                    self.met[trouble] += 1
                    self._later(random.uniform(1, 900), lambda action=action, random=random: action(random))

    def _pass_through_gateway(self, report):
        def publish():
            self.broker.publish(report.routing_key, report.message().body)

        self._trace(self.now, "plant", report.event)
        self.sent.append(report)
        self.met["breakdowns"] += "reason" in report.event and "machine" in report.event
        if trouble := TROUBLE_OF_EVENT.get(report.event["type"]):
            self.met[trouble] += 1
        if report.event["type"] == "machine.status" and self._strikes("lost reports", 0.15):
            self._trace(self.now, "trouble", "that report is lost")
            self.missed.append((report, math.inf))
            return
        if self._strikes("late events", 0.15):
            delay_s = self._random["late events"].choice([0.5, 20, 200])
            self.missed.append((report, self.now + delay_s))
            self._later(delay_s, publish)
        else:
            publish()
        if self._strikes("repeats", 0.2):
            self._later(self._random["repeats"].choice([0, 1, 100, 1000]), publish)

    def _withdraw(self, random):
        if tube_ids := list(self.plant.floor.tubes):
            self.plant.withdraw(random.choice(tube_ids))

    def _cut_link(self, random):
        self.connected = False
        self._trace(self.now, "trouble", "the broker is away")
        self._delay(random.choice([1, 30, 400]), lambda: setattr(self, "connected", True))

    def _delay(self, delay_s, recover):
        self.delays.append((self.now, self.now + delay_s))
        self._later(delay_s, recover)

    def _step_clock(self, random):
        """Only the agent's clock jumps, and later it is put right."""

        def step(by_s):
            self._trace(self.now, "trouble", f"the clock steps by {by_s} s")
            self.clock_offset_s += by_s
            if self.process:
                self.process.step_clock(by_s)

        by_s = random.choice([-3600, -100, -5, 5, 100, 1000])
        step(by_s)
        wrong_s = random.uniform(1, 600)
        self.wrong_clock.append((self.now, self.now + wrong_s))
        self._later(wrong_s, lambda: step(-by_s))

    def _crash(self, where):
        self._trace(self.now, "trouble", f"crash {where}")
        self.process.journal.close()
        self.process = None
        self.broker.lose_consumer()
        self._delay(self._random["crashes"].choice([0.1, 5, 200]), self._restart)

    def _restart(self):
        self.process = Process(self)

    def _attend_to_flags(self):
        """Do what the status page asks: withdraw a flagged tube that is gone, and send again one that is there."""
        self._later(DESK_ROUND_S, self._attend_to_flags)
        if self.process is None:
            return
        tubes = self.process.engine.view(self.agent_now).tubes
        # So does an order's flag or a piece shown as missing, and the check finds any piece that was left behind.
        ordered = {job.tube.tube_id for machine in self.plant.floor.machines.values() for job in machine.jobs}
        ordered = ordered if any(machine.activity for machine in self.plant.floor.machines.values()) else set()
        left_over = (self._to_check & self.plant.floor.tubes.keys()) - ordered - {t.tube_id for t in tubes}
        for tube_id in sorted(left_over):
            self._give_up(tube_id)
        for tube in tubes:
            if tube.flag is None:
                continue
            self._trace(self.now, "desk", tube.tube_id, tube.flag)
            self.met["flags"] += 1
            real = self.plant.floor.tubes.get(tube.tube_id)
            if real and real.uncut:
                self.broker.publish("line.tube.arrived", json.dumps(real.arrival).encode())
            elif real is None or "set aside" in tube.flag:
                self._give_up(tube.tube_id)

    def _give_up(self, tube_id):
        self.met["tubes given up"] += 1
        self.given_up.append((tube_id, tube_id in self.plant.floor.tubes))
        self.plant.withdraw(tube_id)
