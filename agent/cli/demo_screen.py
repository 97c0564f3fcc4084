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
from agent.replay import plant as simulated
from agent.scheduling import Policy, kernels_ready
from agent.simulator.station import Station
from agent.simulator.stock import read_time
from agent.views.report import Outcome
from agent.views.text import counted, number

REDRAW_S = 0.1
_DOING = {
    "haul": "hauling",
    "return": "returning",
    "changeover": "changing over",
    "cut": "cutting",
    "thread": "threading",
}


class DemoScreen:
    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._tubes = 0
        self._address = ""
        self._arrived: list[Text] = []
        self._down: set[str] = set()
        self._live: tuple[Live, simulated.Plant] | None = None
        self._drawn_at = 0.0

    def introduce(self, tubes: int) -> None:
        self._tubes = tubes
        self._console.print("[bold]tubeflow demo[/]: the real worker beside a simulated casing line")
        self._console.print(f"{tubes} tubes of three products arrive in bundles. Times vary, and machines break down.")

    def compiling(self) -> AbstractContextManager[object]:
        return Console(stderr=True).status("Loading the search. The first start compiles it, which takes a while.")

    def announce(self, address: str, speed: float) -> None:
        self._address = address
        self._console.print(f"Status page: [bold underline]{address}[/]  (also /plan and /metrics)", soft_wrap=True)
        if not kernels_ready():
            self._console.print("[yellow]The search is still compiling; Algorithm 1 plans until it is ready.")
        self._console.print(f"The clock runs {number(speed)} times as fast as real time.\n")

    @contextmanager
    def live(self, plant: simulated.Plant) -> Iterator[None]:
        with Live(console=self._console, auto_refresh=False, transient=True, redirect_stderr=False) as live:
            self._live = live, plant
            yield

    def show_event(self, body: bytes) -> None:
        event = json.loads(body)
        at, machine = clock_text(read_time(event["ts"]), UTC), event.get("machine")
        if event["type"] == "tube.arrived":
            self._arrived = [*(self._arrived or [at]), Text(event["tube_id"])]
        elif event["state"] == "down":
            self._down.add(machine)
            self._console.print(at + Text(f"the {machine} breaks down", style="bold red"))
        elif machine in self._down:
            self._down.remove(machine)
            self._console.print(at + Text(f"the {machine} is repaired", style="bold green"))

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

    def conclude(self, plant: simulated.Plant, baselines: Mapping[Policy, simulated.Outcome], fallbacks: int) -> None:
        own = plant.floor.outcome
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
        if "best" in baselines:
            self._console.print("[yellow]This computer fell behind the sped-up clock. The second row is without that.")
        if fallbacks:
            self._console.print(f"[yellow]Algorithm 1 stood in for the search in {counted(fallbacks, 'plan')}.")

    def _panel(self, plant: simulated.Plant) -> Panel:
        floor, rows = plant.floor, Table.grid(padding=(0, 2))
        rows.add_column(style="dim")
        rows.add_column(width=30)
        rows.add_column()
        for station in floor.stations.values():
            holding = station.machine == "cutter" and floor.on_cutter is not None
            rows.add_row(station.machine, _activity(station, holding), station.product or "")
        rows.add_row(
            "buffer", Text("▮" * len(floor.buffer), style="cyan"), f"penalty {floor.outcome.buffer_penalty:.0f}"
        )
        done = floor.outcome.tubes_finished
        rows.add_row("finished", ProgressBar(self._tubes, done, width=30), f"{done} of {self._tubes} tubes")
        return Panel(rows, title=clock_text(floor.now, UTC)[:-2], subtitle=self._address, width=64, border_style="dim")


def _activity(station: Station, holding: bool) -> Text:
    if station.down:
        return Text("DOWN", style="bold red")
    if work := station.work:
        subject = work.piece.piece_id if work.piece else work.tube.tube_id if work.action == "haul" else ""
        return Text(f"{_DOING[work.action]} {subject}", style="yellow" if work.action == "changeover" else "green")
    return Text("holding a piece", style="cyan") if holding else Text("idle", style="dim")
