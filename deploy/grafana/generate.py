"""Write the dashboards' JSON: `python -m deploy.grafana.generate`.

The SDK urges its v2 format, but older Grafanas import only the classic one.
"""

from itertools import count
from pathlib import Path

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana import line, plant
from deploy.grafana.panels import DATA_SOURCE, Panel

FOLDER = Path(__file__).parent / "dashboards"


def dashboards() -> dict[str, str]:
    """Each file's name and text."""
    every_line = _line_variable().multi(True).include_all(True).all_value(".+")
    every_line.current(model.VariableOption(text="All", value="$__all"))
    return {
        "line.json": _dashboard("tubeflow-line", "Tubeflow line", _line_variable(), line.sections()),
        "plant.json": _dashboard("tubeflow-plant", "Tubeflow plant", every_line, plant.sections()),
    }


def _line_variable() -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable("line")
        .label("Line")
        .datasource(DATA_SOURCE)
        .query("label_values(tubeflow_build_info, line)")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def _dashboard(uid: str, title: str, lines: dashboard.QueryVariable, sections: dict[str, list[Panel]]) -> str:
    others = dashboard.DashboardLink("Tubeflow").type(model.DashboardLinkType.DASHBOARDS).tags(["tubeflow"])
    others.build().placement = None  # The SDK's default tucks the link away in a menu.
    board = (
        dashboard.Dashboard(title)
        .uid(uid)
        .tags(["tubeflow"])
        .time("now-3h", "now")
        .refresh("15s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.keep_time(True))
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(lines)
    )
    ids = count(1)
    for heading, panels in sections.items():
        board.with_row(dashboard.Row(heading).id(next(ids)))
        for panel in panels:
            board.with_panel(panel.id(next(ids)))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"


if __name__ == "__main__":
    for name, text in dashboards().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
