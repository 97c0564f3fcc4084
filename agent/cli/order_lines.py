"""Orders as lines on a terminal, for `demo` and `simulate`."""

from datetime import tzinfo

from rich.text import Text

from agent.line.model.orders import Order
from agent.simulator.tubes import read_time
from agent.views.text import counted, duration, printable, to_datetime

_STYLES = {"haul": "magenta", "cut": "cyan", "thread": "blue", "work": "blue", "cancel": "red"}


def clock_text(at: float, zone: tzinfo) -> Text:
    return Text(to_datetime(at, zone).strftime("%H:%M:%S  "), style="dim")


def order_line(order: Order, zone: tzinfo) -> Text:
    line = Text.assemble(
        clock_text(read_time(order.issued_at), zone),
        f"{order.machine:<8} ",
        (f"#{order.seq:<3} ", "dim"),
        (f"{order.kind:<6} ", _STYLES[order.kind]),
        (printable(f"{order.tube_id:<4} "), "bold"),
        printable(f"{order.product or '':<5} "),
    )
    if order.pieces:
        line.append(counted(len(order.pieces), "piece"))
    if held := sum(piece.hold is True for piece in order.pieces):
        line.append(f", {held} held", style="green")
    if order.changeover:
        line.append(f", changeover {duration(order.changeover.duration_s)}", style="yellow")
    line.rstrip()
    return line
