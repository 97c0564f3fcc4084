"""`tubeflow simulate`."""

import math
import secrets
import time
from typing import Annotated

import typer

from agent.cli.options import ConfigOption
from agent.cli.plant_on_broker import TUBE_PREFIX, PlantOnBroker
from agent.cli.plant_options import REPORTS_HELP, read_changeover_state, read_paces, with_reports
from agent.config import load_config
from agent.errors import InputError
from agent.service.logs import configure_logging
from agent.service.process import on_stop_signal
from agent.simulator import Conditions, Plant, arrivals
from agent.views.text import counted, duration, number

REPAIR_S = 600
NOTICE_S = 20
REPEAT_STATUS_S = 30
_TROUBLE = "Trouble"
_REPORTING = "What the plant reports"


def _share(text: str, panel: str = _TROUBLE) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(min=0, max=1, help=text, rich_help_panel=panel)
    return option


def command(
    config_path: ConfigOption,
    seed: Annotated[int, typer.Option(help="Decides the arrivals and all the trouble.")] = 0,
    tubes: Annotated[int | None, typer.Option(min=1, help="End after this many. Default: run until stopped.")] = None,
    rate: Annotated[
        float | None, typer.Option(min=0.01, max=1e4, help="Tubes an hour. Default: 80% of what the line can do.")
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0.01, max=1e4, help="Shorten pieces, hauls, gaps and breakdowns by this factor.")
    ] = 1,
    noise: Annotated[float, _share("Standard deviation of a duration, as a share.")] = 0.1,
    breakdowns: Annotated[
        float, typer.Option(min=0, max=60, help="Breakdowns an hour, for each machine.", rich_help_panel=_TROUBLE)
    ] = 0.25,
    pace: Annotated[
        str, typer.Option(help="True time over recipe time: 1.2, or a range such as 0.7-1.3.", rich_help_panel=_TROUBLE)
    ] = "1",
    changeover_pace: Annotated[
        float, typer.Option(min=0.01, max=100, help="The same for changeovers.", rich_help_panel=_TROUBLE)
    ] = 1,
    picks: Annotated[float, _share("How often the operator picks another tube.")] = 0.03,
    scrap: Annotated[float, _share("The share of pieces that are scrapped.")] = 0,
    rework: Annotated[float, _share("The share of pieces that are reworked.")] = 0,
    rush: Annotated[float, _share("The share of tubes that are rushed.")] = 0,
    suspend: Annotated[float, _share("The share of tubes that are suspended for a while.")] = 0,
    reports: Annotated[
        list[str] | None, typer.Option(metavar="LEVEL", help=REPORTS_HELP, rich_help_panel=_REPORTING)
    ] = None,
    report_scrap: Annotated[bool, typer.Option(help="Send piece.scrapped.", rich_help_panel=_REPORTING)] = True,
    report_product: Annotated[
        bool, typer.Option(help="Name each machine's product in its status.", rich_help_panel=_REPORTING)
    ] = False,
    changeover_state: Annotated[
        str, typer.Option(help="What a changeover shows as: idle, down or changeover.", rich_help_panel=_REPORTING)
    ] = "idle",
    blips: Annotated[float, _share("The share of pieces with a moment of `idle`.", _REPORTING)] = 0,
) -> None:
    """Be a stand-in plant on the broker: send arrivals, obey orders, report progress, break down.

    It takes the orders from the line's queues, so never point it at a line that is in production.
    """
    for name, value in list(locals().items()):
        if isinstance(value, float) and math.isnan(value):
            raise InputError(f"--{name.replace('_', '-')} must be a number")
    config = load_config(config_path)
    configure_logging(config.logging, config.line.id)
    conditions = Conditions(
        seed=seed,
        noise=noise,
        uptime_s=3600 / breakdowns / speed if breakdowns else None,
        repair_s=REPAIR_S / speed,
        paces=read_paces(pace),
        changeover_pace=changeover_pace,
        pick_share=picks,
        scrap_share=scrap,
        scrap_reported=report_scrap,
        rework_share=rework,
        rush_share=rush,
        suspend_share=suspend,
        notice_s=NOTICE_S / speed,
        reports_product=report_product,
        changeover_state=read_changeover_state(changeover_state),
        blip_share=blips,
        repeat_s=REPEAT_STATUS_S,
    )
    conditions = with_reports(conditions, reports or [], config.rules.topology)
    # The agent may still hold an earlier run's tubes, so each run names its own differently.
    prefix = f"{TUBE_PREFIX}{secrets.token_hex(2).upper()}-"
    start_at = time.time()
    supply = arrivals(config.rules, seed, start_at, tubes=tubes, per_hour=rate, speed=speed, prefix=prefix)
    plant = Plant(config.rules, supply, conditions, start_at)
    on_broker = PlantOnBroker(config, plant, prefix)
    on_stop_signal(on_broker.stop)
    on_broker.run()
    record = plant.record
    spoiled = f"; {counted(record.pieces_scrapped, 'piece')} scrapped, {record.pieces_reworked:,} reworked"
    print(
        f"{counted(record.tubes_finished, 'tube')} finished in {duration(record.makespan_s)}; "
        f"buffer penalty {number(record.buffer_penalty)}; {counted(record.picks, 'operator pick')}"
        f"{spoiled if scrap or rework else ''}."
    )
