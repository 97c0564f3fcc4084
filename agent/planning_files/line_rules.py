"""What surrounds a problem: the line's rules from its config, and the moment that second 0 stands for."""

import time
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from agent.errors import InputError
from agent.files.times import YEAR_2000, TimestampError, parse_timestamp
from agent.files.values import as_text, shown
from agent.files.wording import Mistake, suggestion
from agent.line.model.calendar import Calendar
from agent.line.model.rules import Rules
from agent.line.model.topology import Topology
from agent.planning_files.calendar_problem import PlanningTask, check_fits
from agent.planning_files.unchecked_problem import Draft
from agent.scheduling import Problem
from agent.scheduling.limits import MAX_ID_LENGTH
from agent.scheduling.stages import CUTTER, THREADER, VEHICLE


class Setting:
    """Completes the problems of one file. `setup` is each machine's product, and counts before any other word on it."""

    def __init__(
        self,
        rules: Rules | None,
        start: str | None,
        note: Callable[[str], None],
        setup: Mapping[str, str] | None = None,
    ) -> None:
        self.note = note
        self.zone = ZoneInfo(rules.timezone if rules else "UTC")
        self.size_unit = rules.size_unit if rules else None
        self.further_stages = [s.name for s in (rules.stages if rules else ()) if s.name not in (CUTTER, THREADER)]
        self.has_clock = start is not None
        """Whether second 0 stands for a moment, because the user gave one or the problem needed one."""
        self._rules = rules
        self._setup = setup or {}
        changed = (product for rule in rules.changeovers for product in (rule.from_, rule.to)) if rules else ()
        self._products = dict.fromkeys([*(rules.recipes if rules else ()), *filter(None, changed)])
        self._spellings = {product.casefold(): product for product in reversed(self._products)}
        self._given_start_at = None if start is None or start.lower() == "now" else self._parse_start(start)

    @cached_property
    def start_at(self) -> float:
        """Second 0 in epoch seconds. Only stops and timestamps need it."""
        if self._given_start_at is not None:
            return self._given_start_at
        self.has_clock = True
        now = float(int(time.time()))
        self.note(f"planning from now, {datetime.fromtimestamp(now, self.zone).isoformat()}; --start sets another time")
        return now

    def spelling(self, product: str) -> str:
        """A product as the config, or else its first mention, spells it. Another case must not cost a changeover."""
        return product if product in self._products else self._spellings.setdefault(product.casefold(), product)

    def complete(self, draft: Draft) -> PlanningTask:
        """Check a draft, with the line's rules wherever it has none of its own."""
        if (rules := self._rules) is None:
            return PlanningTask(self._set_up(draft.validate(), {}), draft.file)
        for position, tube in draft.tubes():
            self._complete_tube(rules, draft, position, tube)
        draft.data.setdefault("buffer", rules.buffer)
        draft.data.setdefault("stages", rules.stages)
        problem = draft.validate()
        rules = self._for_machines_of(problem, rules, draft)
        if "changeovers" not in draft.data:
            problem = problem.model_copy(update={"changeovers": rules.changeovers})
        problem = self._set_up(problem, {} if "setup" in draft.data else rules.setup)
        if not (calendar := Calendar(rules)).stopping:
            return PlanningTask(problem, draft.file)
        check_fits(problem, calendar, draft)
        return PlanningTask(problem, draft.file, calendar, self.start_at)

    def _for_machines_of(self, problem: Problem, rules: Rules, draft: Draft) -> Rules:
        """The config's rules that hold for a problem, which may have stops or stages of its own."""
        topology = Topology(problem.stages)
        named = [rule.machine for rule in rules.changeovers] + [rule.machine for rule in rules.stops] + [*rules.setup]
        named += [shift.machine for shift in rules.shifts if shift.machine]
        if absent := sorted(name for name in set(named) if not topology.named(name)):
            self.note(f"{draft.file}: the config's rules for {', '.join(absent)} are not used: no such machine is here")
        return Rules(
            line_id=rules.line_id,
            timezone=rules.timezone,
            stages=problem.stages,
            changeovers=tuple(rule for rule in rules.changeovers if rule.machine not in absent),
            stops=() if "stops" in draft.data else tuple(stop for stop in rules.stops if stop.machine not in absent),
            shifts=tuple(shift for shift in rules.shifts if shift.machine not in absent),
            holidays=rules.holidays,
            setup={name: product for name, product in rules.setup.items() if name not in absent},
        )

    def _set_up(self, problem: Problem, from_config: Mapping[str, str]) -> Problem:
        topology = Topology(problem.stages)
        names = [name for name in dict.fromkeys([*topology.stage_names, *topology.machines]) if name != VEHICLE]
        setup = {**from_config, **problem.setup}
        # A flag for one machine counts before a flag for its stage.
        for name in sorted(self._setup, key=lambda name: topology.stage_index(name) is None):
            if name.casefold() not in map(str.casefold, names):
                hint = suggestion(name, names) or f"; the machines and stages are {', '.join(names)}"
                raise InputError(f"--setup: the line has no machine {shown(name)}{hint}")
            replaced = {name.casefold(), *(machine.name.casefold() for machine in topology.named(name))}
            setup = {key: product for key, product in setup.items() if key.casefold() not in replaced}
            setup[name] = self.spelling(self._setup[name])
        return problem.model_copy(update={"setup": setup})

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
            product = next((name for name in rules.recipes if name.casefold() == product.casefold()), product)
        if product not in rules.recipes:
            problem = f"{shown(product)} has no recipe, and the tube has no pieces{suggestion(product, rules.recipes)}"
            raise draft.error(Mistake(("tubes", position, "product"), problem))
        tube["pieces"] = [piece.model_dump(exclude_none=True) for piece in rules.recipes[product].pieces]
        tube.setdefault("fixed_order", rules.recipes[product].fixed_order)


def parse_setup_flags(flags: Iterable[str]) -> dict[str, str]:
    """The values of `--setup MACHINE=PRODUCT`, as each machine's product."""
    setup: dict[str, str] = {}
    for flag in flags:
        name, _, product = (part.strip() for part in flag.partition("="))
        if not (name and 0 < len(product) <= MAX_ID_LENGTH):
            raise InputError(f"--setup: write MACHINE=PRODUCT, as in --setup threader=N80, not {shown(flag)}")
        if setup.setdefault(name.casefold(), product) != product:
            raise InputError(f"--setup: {shown(name)} is given twice")
    return setup
