"""What `tubeflow demo` shows: orders as they go out, the line at this moment, and the policies compared."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC

from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from agent.cli.comparison import comparison_table
from agent.cli.order_lines import clock_text, order_line
from agent.line.model.orders import Order
from agent.scheduling import Policy
from agent.simulator import Plant, PlantRecord
from agent.simulator.machine import SimulatedMachine
from agent.simulator.tubes import read_time
from agent.views.report import Outcome
from agent.views.text import counted, number

REDRAW_S = 0.1
_DOING = {"haul": "hauling", "cut": "cutting", "thread": "threading", "work": "working on"}


class DemoScreen:
    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._tubes = 0
        self._address = ""
        self._arrived: list[Text] = []
        self._down: set[str] = set()
        self._live: tuple[Live, Plant] | None = None
        self._drawn_at = 0.0

    def introduce(self, title: str, tubes: int) -> None:
        self._tubes = tubes
        self._console.print(f"[bold]tubeflow demo[/]: the real worker beside a simulated {title}", soft_wrap=True)
        self._console.print(f"{tubes} tubes of three products arrive in bundles. Times vary, and machines break down.")

    def compiling(self) -> AbstractContextManager[object]:
        return Console(stderr=True).status("Loading the search. The first start compiles it, which takes a while.")

    def announce(self, address: str, speed: float, search_ready: bool) -> None:
        self._address = address
        self._console.print(f"Status page: [bold underline]{address}[/]  (also /plan and /metrics)", soft_wrap=True)
        if not search_ready:
            self._console.print("[yellow]The search is still compiling; a simple rule plans until it is ready.")
        self._console.print(f"The clock runs {number(speed)} times as fast as real time.\n")

    @contextmanager
    def live(self, plant: Plant) -> Iterator[None]:
        with Live(console=self._console, auto_refresh=False, transient=True, redirect_stderr=False) as live:
            self._live = live, plant
            yield

    def show_event(self, body: bytes) -> None:
        event = json.loads(body)
        at, machine = clock_text(read_time(event["ts"]), UTC), event.get("machine")
        if event["type"] == "tube.arrived":
            self._arrived = [*(self._arrived or [at]), Text(event["tube_id"])]
        elif event["type"] != "machine.status":
            self._console.print(at + Text(f"{event['type']}: {event.get('piece_id', event['tube_id'])}", "yellow"))
        elif event["state"] == "down":
            self._down.add(machine)
            self._console.print(at + Text(f"{machine} breaks down", style="bold red"))
        elif machine in self._down:
            self._down.remove(machine)
            self._console.print(at + Text(f"{machine} is repaired", style="bold green"))

    def show_orders(self, orders: Sequence[Order]) -> None:
        if self._arrived:
            at, *tubes = self._arrived
            self._arrived = []
            self._console.print(at + Text(f"{counted(len(tubes), 'tube')} arrive: {tubes[0]} to {tubes[-1]}", "bold"))
        for order in orders:
            self._console.print(order_line(order, UTC), soft_wrap=True)
        if self._live and self._console.is_terminal and time.monotonic() > self._drawn_at + REDRAW_S:
            live, plant = self._live
            live.update(self._panel(plant), refresh=True)
            self._drawn_at = time.monotonic()

    def conclude(self, plant: Plant, baselines: Mapping[Policy, PlantRecord], fallbacks: int) -> None:
        own = plant.record
        if plant.busy:
            self._console.print(f"\nStopped after {own.tubes_finished} of {self._tubes} tubes.")
            return
        outcomes = [
            Outcome(label, each.makespan_s, each.buffer_penalty, each.late_cost, each.tubes_finished)
            for label, each in [("best (this run)", own), *baselines.items()]
        ]
        self._console.print("\n[bold]The same arrivals, noise and breakdowns under each policy[/] (simulated)")
        self._console.print(comparison_table(outcomes, "Policy"))
        self._console.print("The objective is makespan plus buffer penalty; lower is better.")
        self._console.print(
            "Under fifo and grouped, the crew holds every oversize piece or none, whichever costs less."
        )
        if "best" in baselines:
            self._console.print("[yellow]This computer fell behind the sped-up clock. The second row is without that.")
        if fallbacks:
            self._console.print(f"[yellow]A simple rule stood in for the search in {counted(fallbacks, 'plan')}.")

    def _panel(self, plant: Plant) -> Panel:
        floor, rows = plant.floor, Table.grid(padding=(0, 2))
        rows.add_column(style="dim")
        rows.add_column(width=30)
        rows.add_column()
        for machine in floor.machines.values():
            if machine.stage >= 0 or floor.rules.transport:
                rows.add_row(machine.name, _activity(machine), machine.product or "")
        buffered = Text("▮" * len(floor.rack(floor.topology.threading)), style="cyan")
        rows.add_row("buffer", buffered, f"penalty {plant.record.buffer_penalty:.0f}")
        done = plant.record.tubes_finished
        rows.add_row("finished", ProgressBar(self._tubes, done, width=30), f"{done} of {self._tubes} tubes")
        return Panel(rows, title=clock_text(floor.now, UTC)[:-2], subtitle=self._address, width=64, border_style="dim")


def _activity(machine: SimulatedMachine) -> Text:
    activity = machine.activity
    if machine.down:
        return Text("DOWN", style="bold red")
    if activity is None:
        return Text("holding a piece", style="cyan") if machine.blocked_by else Text("idle", style="dim")
    if activity.action == "changeover":
        return Text(f"changing over to {activity.tube.product}", style="yellow")
    if activity.action == "return":
        return Text("returning", style="green")
    subject = activity.piece.piece_id if activity.piece else activity.tube.tube_id
    return Text(f"{_DOING[machine.spec.kind]} {subject}", style="green")
