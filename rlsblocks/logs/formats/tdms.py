"""LabVIEW's .tdms, by npTDMS. Each channel gives a column named group.channel."""

from __future__ import annotations

import io
import logging
from typing import Any

import numpy as np

from rlsblocks.logs.formats.guard import library, reading
from rlsblocks.logs.formats.nested import note_on
from rlsblocks.logs.log import Column, Log, check_size, ready


def read_tdms(data: bytes) -> Log:
    nptdms = library("nptdms", "npTDMS")
    library("nptdms.log", "npTDMS").log_manager.set_level(logging.ERROR)
    with reading("TDMS file"), nptdms.TdmsFile.open(io.BytesIO(data)) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        check_size(sum(map(len, channels)), 1)
        check_size(1, len(channels))
        found = {f"{one.group_name}.{one.name}": _column(one) for one in channels}
        cut = file.file_status.incomplete_final_segment
    columns = [column for column in found.values() if column is not None]
    if not columns:
        raise ValueError("the file holds no channel of numbers; give another")
    notes = note_on([name for name, column in found.items() if column is None])
    return Log(columns, notes + (["the file was cut off; what is whole was read"] if cut else []))


def _column(channel: Any) -> Column | None:
    if not len(channel) or channel.dtype.kind not in "fiubM":
        return None
    values, stated = channel[:], channel.properties
    unit = str(stated.get("unit_string", ""))
    if values.dtype.kind == "M":
        values, unit = (values - values[0]) / np.timedelta64(1, "s"), "s"
    details = {"aliases": [channel.name], "group": channel.group_name, "unit": unit}
    column = ready(f"{channel.group_name}.{channel.name}", values, **details)
    if stated.get("wf_increment", 0) > 0 and stated.get("wf_xunit_string", "s") == "s":
        column.period, column.start = stated["wf_increment"], stated.get("wf_start_offset", 0.0)
    return column
