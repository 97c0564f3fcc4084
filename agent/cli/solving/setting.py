"""What surrounds a problem: the line's rules from its config, and the moment that second 0 stands for."""

import time
from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from agent.cli.solving.draft import Draft
from agent.errors import InputError
from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import as_text, shown
from agent.files.wording import Mistake, suggestion
from agent.line.model.calendar import DAY_S, Calendar
from agent.line.model.rules import Rules
from agent.scheduling import MAX_TIME_S, Machine, Problem, Stop, Tube
from agent.scheduling.problem import MAX_RULES

_HORIZON_FACTOR = 5
"""A line that works one weekday shift takes a little over four times its working time."""


class Setting:
    def __init__(self, rules: Rules | None, start: str | None, note: Callable[[str], None]) -> None:
        self.note = note
        self.zone = ZoneInfo(rules.timezone if rules else "UTC")
        self._rules = rules
        changed = (product for rule in rules.changeovers for product in (rule.from_, rule.to)) if rules else ()
        self._products = [*(rules.recipes if rules else ()), *filter(None, changed)]
        self._spellings = {product.casefold(): product for product in reversed(self._products)}
        self._given_start_at = None if start is None or start.lower() == "now" else self._parse_start(start)

    @cached_property
    def start_at(self) -> float:
        """Second 0 in epoch seconds. Only stops and timestamps need it."""
        if self._given_start_at is not None:
            return self._given_start_at
        now = float(int(time.time()))
        self.note(f"planning from now, {datetime.fromtimestamp(now, self.zone).isoformat()}; --start sets another time")
        return now

    def spelling(self, product: str) -> str:
        """A product as the config, or else its first mention, spells it. Another case must not cost a changeover."""
        return product if product in self._products else self._spellings.setdefault(product.casefold(), product)

    def complete(self, draft: Draft) -> Problem:
        """Check a draft, with the line's rules wherever it has none of its own."""
        if self._rules is None:
            return draft.validate()
        for position, tube in draft.tubes():
            self._complete_tube(self._rules, draft, position, tube)
        draft.data.setdefault("buffer", self._rules.buffer)
        draft.data.setdefault("changeovers", self._rules.changeovers)
        problem = draft.validate()
        if "stops" in draft.data or not self._rules.stops:
            return problem
        calendar = Calendar(self._rules)
        for position, checked in enumerate(problem.tubes):
            _check_fits(calendar, draft, position, checked)
        return problem.model_copy(update={"stops": self._stops(calendar, problem, draft.file)})

    def _parse_start(self, text: str) -> float:
        try:
            start_at = parse_timestamp(text, self.zone)
        except TimestampError as error:
            raise InputError(f"--start: {error}") from None
        if not YEAR_2000 <= start_at < 8 * YEAR_2000:
            raise InputError(f"--start: {shown(text)} is not a date between 2000 and 2200")
        return start_at

    def _complete_tube(self, rules: Rules, draft: Draft, position: int, tube: dict[str, Any]) -> None:
        if rules.transport and "haul_s" not in tube:
            tube["haul_s"] = rules.transport.haul_s
            tube.setdefault("return_s", rules.transport.return_s)
        product = as_text(tube.get("product"))
        if not isinstance(product, str):
            return
        product = self.spelling(product)
        if "changeovers" not in draft.data:
            tube["product"] = product
        if "pieces" in tube:
            return
        if product not in rules.recipes:
            problem = f"{shown(product)} has no recipe, and the tube has no pieces{suggestion(product, rules.recipes)}"
            raise draft.error(Mistake(("tubes", position, "product"), problem))
        tube["pieces"] = [piece.model_dump(exclude_none=True) for piece in rules.recipes[product].pieces]
        tube.setdefault("fixed_order", rules.recipes[product].fixed_order)

    def _stops(self, calendar: Calendar, problem: Problem, name: str) -> tuple[Stop, ...]:
        """The config's stops, for much longer than any sensible plan takes."""
        change_s = 2 * max((rule.duration_s for rule in problem.changeovers), default=0)
        work_s = sum(_work_s(tube) + change_s for tube in problem.tubes)
        horizon_s = max((tube.ready_s for tube in problem.tubes), default=0) + _HORIZON_FACTOR * work_s + 7 * DAY_S
        start_at = self.start_at
        stops = calendar.between(start_at, start_at + min(horizon_s, MAX_RULES * DAY_S))
        # A shutdown of many days lengthens the plan by as much.
        long_stops_s = sum(stop.end - max(stop.start, start_at) for stop in stops if stop.end - stop.start > DAY_S)
        stops = calendar.between(start_at, start_at + min(horizon_s + long_stops_s, MAX_RULES * DAY_S))
        if len(stops) > MAX_RULES:
            raise InputError(f"{name}: the plan could meet more than the limit of {MAX_RULES:,} stops; split the list")
        spans = ((stop.machine, max(0.0, stop.start - start_at), stop.end - start_at) for stop in stops)
        return tuple(Stop(machine=machine, start_s=start, end_s=min(end, MAX_TIME_S)) for machine, start, end in spans)


def _work_s(tube: Tube) -> float:
    return (tube.haul_s or 0) + (tube.return_s or 0) + sum(piece.cut_s + piece.thread_s for piece in tube.pieces)


def _check_fits(calendar: Calendar, draft: Draft, position: int, tube: Tube) -> None:
    operations: list[tuple[Machine, tuple[str | int, ...], float]] = [("vehicle", ("haul_s",), tube.haul_s or 0)]
    for index, piece in enumerate(tube.pieces):
        operations.append(("cutter", ("pieces", index, "cut_s"), piece.cut_s))
        operations.append(("threader", ("pieces", index, "thread_s"), piece.thread_s))
    for machine, field, duration_s in operations:
        if duration_s and duration_s > (longest_s := calendar.longest_run_s[machine]):
            problem = (
                f"{duration_s:g} s is impossible: the {machine} never runs over {max(longest_s, 0):g} s between breaks"
            )
            raise draft.error(Mistake(("tubes", position, *field), problem))
