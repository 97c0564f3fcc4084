"""Which kind of table a historian exported, and what its columns mean."""

import re
from collections.abc import Collection, Iterable
from datetime import datetime, timedelta

from agent.errors import InputError
from agent.files.column_flags import check_column_flags
from agent.files.headers import find_header, likeliest_header, missing_columns_error
from agent.files.heading_words import TUBE_HEADINGS
from agent.files.headings import ColumnFlags, Headings, stage_headings
from agent.files.tables import Header, Row, Table
from agent.line.model.events import MachineStatus, PieceRework, TubeArrived

TAG_MARK = "="
"""Begins the name of a column that holds one tag's values."""

_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_MOMENTS = (
    "timestamp,datetime,date and time,event time,source timestamp,time string,t_stamp,zeitstempel,"
    "zeitpunkt,datum uhrzeit,datum zeit"
)
_TIMES = {
    "ts": f"{_MOMENTS},local time,timestamp local,时间戳,日期时间,采集时间,记录时间",
    "utc": ",".join(f"{title} utc,utc {title}" for title in [*_MOMENTS.split(","), "time"]),
    "date": "datum,日期",
    "time": "zeit,uhrzeit,时间",
}
_SAMPLE_COLUMNS = {
    **_TIMES,
    "tag": "tag name,tag id,tag path,name,id,item,item id,node id,point,signal,variable,var name,_field,topic,"
    "variablenname,datenpunkt,messstelle,标签,标签名,变量,变量名,点位,点名,点位名称,位号",
    "value": "val,v,vvalue,var value,wert,messwert,值,数值,采集值",
    "quality": "q,opc quality,status,validity,qualität,质量,质量戳,品质",
    "status_code": "",
}
_EVENT_COLUMNS = {
    **dict.fromkeys([*TubeArrived.model_fields, *MachineStatus.model_fields, *PieceRework.model_fields], ""),
    **TUBE_HEADINGS,
    **_TIMES,
    "type": "event,event type,ereignis,ereignistyp,typ,类型,事件,事件类型",
    "heat": "heat no,heat number,schmelze,charge,炉号",
    "machine": "equipment,maschine,设备,机器",
    "state": "status,zustand,状态",
    "reason": "grund,原因",
    "received_at": "",
}


def has_time(names: Collection[str | None]) -> bool:
    return any(name in names for name in _TIMES)


def time_of(row: Row) -> str | None:
    """A row's time as it is written, from one column or from two."""
    date = row.cells.get("ts") or row.cells.get("date", "")
    clock = "" if "ts" in row.cells else row.cells.get("time", "")
    date, clock = (date, clock) if date else (clock, "")
    if _SPREADSHEET_DAY.fullmatch(date):
        # A date cell that lost its format is a count of days, in local time.
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(float(date.replace(",", ".")) * 86_400))
        date = str(moment.date() if clock else moment)
    return f"{date} {clock}".strip() or None


class TableKinds:
    """The three kinds of export: one tag's sample a row, one event a row, and one tag a column."""

    def __init__(self, tags: Iterable[str], stages: Iterable[str], flags: ColumnFlags) -> None:
        self._samples = Headings(_SAMPLE_COLUMNS, flags)
        self._events = Headings(stage_headings(stages) | _EVENT_COLUMNS, flags)
        self._wide = Headings(_TIMES | {TAG_MARK + tag: "" for tag in tags}, flags)
        check_column_flags(flags, [self._samples, self._events, self._wide])

    def find_header(self, table: Table) -> Header | None:
        """The header among a file's first lines, if the file is such an export."""
        return (
            find_header(table, self._samples, lambda names: "tag" in names and "value" in names)
            or find_header(table, self._events, _is_event_table)
            or find_header(table, self._wide, _is_wide_table)
        )

    def no_header_error(self, table: Table) -> InputError | None:
        """What a table lacks to be such an export, or None if it is no table at all."""
        if (header := likeliest_header(table, self._samples, self._events, self._wide)) is None:
            return None
        missing = [] if has_time(header.names) else ["ts"]
        if any(name in header.names for name in ("type", "tube_id", "machine")):
            missing += [name for name in ("type", "tube_id") if name not in header.names]
        elif not any(name and name.startswith(TAG_MARK) for name in header.names):
            missing += [name for name in ("tag", "value") if name not in header.names]
        return missing_columns_error(table.name, header, missing)


def _is_event_table(names: Collection[str | None]) -> bool:
    return "type" in names and ("tube_id" in names or "machine" in names)


def _is_wide_table(names: Collection[str | None]) -> bool:
    return has_time(names) and any(name and name.startswith(TAG_MARK) for name in names)
