"""Which kind of table a historian exported, and what its columns mean."""

from collections.abc import Collection, Iterable, Sequence

from agent.files.headings import TUBE_HEADINGS, without_vague_doubles
from agent.files.tables import Header, column_key, column_names, find_header
from agent.line.model.events import MachineStatus, PieceSpec, TubeArrived

TAG_MARK = "="
"""Begins the name of a column that holds one tag's values."""

_MOMENTS = "timestamp,datetime,date and time,event time,source timestamp,time string,t_stamp,zeitstempel"
_TIMES = {
    "ts": f"{_MOMENTS},local time,timestamp local,时间戳,日期时间,采集时间,记录时间",
    "utc": ",".join(f"{title} utc,utc {title}" for title in [*_MOMENTS.split(","), "time"]),
    "date": "日期",
    "time": "时间",
}
_SAMPLE_COLUMNS = column_names(
    {
        **_TIMES,
        "tag": "tag name,tag id,tag path,name,id,item,item id,node id,point,signal,variable,var name,_field,topic,"
        "标签,标签名,变量,变量名,点位,点名,点位名称,位号",
        "value": "val,v,vvalue,var value,wert,值,数值,采集值",
        "quality": "q,opc quality,status,validity,质量,质量戳,品质",
        "status_code": "",
    }
)
_EVENT_COLUMNS = column_names(
    {
        **dict.fromkeys([*TubeArrived.model_fields, *MachineStatus.model_fields, *PieceSpec.model_fields], ""),
        **TUBE_HEADINGS,
        **_TIMES,
        "type": "event,event type,类型,事件,事件类型",
        "heat": "heat no,heat number,炉号",
        "machine": "equipment,设备,机器",
        "state": "status,状态",
        "reason": "原因",
        "received_at": "",
    }
)


def has_time(names: Collection[str | None]) -> bool:
    return any(name in names for name in _TIMES)


def find_table(lines: Sequence[str], tags: Iterable[str]) -> Header | None:
    """The header among a file's first lines, if the file is a table."""
    wide = column_names(_TIMES) | {column_key(tag): TAG_MARK + tag for tag in tags}
    header = (
        find_header(lines, _SAMPLE_COLUMNS, lambda names: "tag" in names and "value" in names)
        or find_header(lines, _EVENT_COLUMNS, _is_event_table)
        or find_header(lines, wide, _is_wide_table)
    )
    return header and without_vague_doubles(header)


def _is_event_table(names: Collection[str | None]) -> bool:
    return "type" in names and ("tube_id" in names or "machine" in names)


def _is_wide_table(names: Collection[str | None]) -> bool:
    return has_time(names) and any(name and name.startswith(TAG_MARK) for name in names)
