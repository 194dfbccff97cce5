"""One plant, as historians, home loggers and printers would write it."""

import datetime
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import binary, response

import rlsblocks as rb

K = np.arange(120)
U = np.repeat(np.r_[0, binary(14) > 0], 8)
Y = 20 + response([0.8, 0.4], 1, 1, U).round(7)
START = datetime.datetime(2024, 3, 1, 23, 0)
WHEN = [START + datetime.timedelta(minutes=int(k)) for k in K]


def rows(pattern, keep=K):
    return "".join(
        pattern.format(k=k, t=60 * k, when=WHEN[k], u=U[k], y=Y[k], state=["off", "on"][U[k]])
        + "\n"
        for k in keep
    )


def changes(signal):
    return np.flatnonzero(np.diff(signal, prepend=-1))


def newest_first(text):
    header, *lines = text.splitlines(keepends=True)
    return header + "".join(lines[::-1])


HISTORIAN = "Timestamp,Tag,Value,Quality\n" + rows("{when},TIC.OP,{u},Good\n{when},TIC.PV,{y},Good")
HOME = (
    "entity_id,state,last_changed\n"
    + rows("switch.heater,{state},{when:%FT%T}.000Z", changes(U))
    + rows("climate.mode,heat,{when:%FT%T}.000Z", [0, 50])
    + rows("sensor.room,{y},{when:%FT%T}.000Z", changes(Y))
)
INFLUX = "#group,false,false,true,true,false,false,true\n,result,table,_start,_stop,_time,_value,_field\n"
QUERY = ",,0,2024-01-01T00:00:00Z,2025-01-01T00:00:00Z,{when:%FT%T}Z,"
TEXTS = {
    "historian": (HISTORIAN, "TIC.OP", "tic.pv"),
    "historian, newest first": (newest_first(HISTORIAN), "OP", "PV"),
    "historian, German": ("Messstelle;Zeit;Wert;Einheit\n" + rows("Ventil;{when:%d/%m/%Y %T};{u};%\nRaum;{when:%d/%m/%Y %T};{y};°C").replace(".", ","), "Ventil", "Raum"),
    "readings with no header": (rows("{when},u,{u}\n{when},y,{y}"), "u", "y"),
    "readings with units": ("time,name,value\n" + rows("{t} s,u,{u}%\n{t} s,y,{y} °C"), "u", "y"),
    "readings since 1970": ("timestamp,sensor,value\n" + rows("17000{t:05},u,{u}", changes(U)) + rows("17000{t:05},y,{y}"), "u", "y"),
    "a date beside a time": ("Date,Time,Tag,Value\n" + rows("{when:%F},{when:%T},u,{u}", changes(U)) + rows("{when:%F},{when:%T},y,{y}"), "u", "y"),
    "a time with a short name": ("ts;key;val\n" + rows("17000{t:05}000;u;{u}\n17000{t:05}000;y;{y}"), "u", "y"),
    "a unit that the name contradicts": ("time (s),u,y\n" + rows("{k} min,{u},{y}"), "u", "y"),
    "two values a row": ("time,device,power,level\n" + rows("{when},pump,{u},0\n{when},tank,0,{y}"), "pump.power", "tank.level"),
    "home assistant": (HOME, "switch.heater", "room"),
    "influx": (INFLUX + rows(QUERY + "{u},valve") + "\n" + INFLUX + rows(QUERY + "{y},room"), "valve", "room"),
    "newest first": (newest_first("time,u,y\n" + rows("{when},{u},{y}")), "u", "y"),
    "newest first, past midnight": (newest_first("time,u,y\n" + rows("{when:%T},{u},{y}")), "u", "y"),
    "newest first, in minutes": (newest_first("t [min],u,y\n" + rows("{k},{u},{y}")), "u", "y"),
    "units": ("t,u,y\n" + rows("{k} min,{u}%,{y} °C"), "u", "y"),
    "units that change": ("t;u;y\n" + rows("{t}s;{u}000 mV;{y}K", K[:50]).replace(";0000", ";0") + rows("{k}min;{u}V;{y}K", K[50:]), "u", "y"),
    "units and spaces": ("t[min] u y\n" + rows("{k} {u} % {y} degC"), "u", "y"),
    "units and tabs": ("t\tu\ty\n" + rows("{k} min\t{u} l/min\t{y} m3").replace(".", ","), "u", "y"),
    "serial numbers": ('"#","Date Time, GMT","Valve, % (LGR S/N: 1)","Room, °C (LGR S/N: 1)"\n' + rows("{k},{when:%m/%d/%y %I:%M:%S %p},{u},{y}"), "valve", "Room"),
    "json lines": (rows('{{"ts": "{when}", "id": "a", "data": {{"u": {u}, "y": {y}}}}}'), "u", "data.y"),
    "json readings": (rows('{{"time": "{when}", "name": "u", "value": {u}}}\n{{"time": "{when}", "name": "y", "value": {y}}}'), "u", "y"),
    "json messages": (rows('{when} {{"u": "{state}"}}', changes(U)).replace('"on"', "true").replace('"off"', "false") + rows('{when} {{"y": {y}}}'), "u", "y"),
    "a json list": (json.dumps([{"t_s": 60 * int(k), "u": int(U[k]), "y": Y[k]} for k in K], indent=1), "u", "y"),
    "printer": (rows("{when},000 - Send: M105\n{when},000 - Recv: ok T:{y} /0.00 B:23.1 /0.00 @:{u} B@:0"), "@", "T"),
    "pairs with units": (rows("time: {k} min, Heater power: {u} %, Room: {y} C").replace(" min", "min"), "Heater power", "Room"),
    "pairs among words": (rows("[{when}] INFO loop: u={u} (auto) y={y}C done"), "u", "y"),
}  # fmt: skip


def identified(data, u, y, **settings):
    model = rb.identify(data, u, y, (1, 1, 1), means="fit", **settings)
    assert model.theta[0] == pytest.approx(0.8, rel=1e-5)
    assert model.dt == pytest.approx(60)
    return model


def saved(tmp_path, text):
    (tmp_path / "log.txt").write_text(text, encoding="utf-8")
    return tmp_path / "log.txt"


@pytest.mark.parametrize("name", TEXTS)
def test_a_layout(name, tmp_path):
    text, u, y = TEXTS[name]
    model = identified(saved(tmp_path, text), u, y)
    assert model.static_gain == pytest.approx(0.002 if "change" in name else 2, rel=1e-5)
    assert model.rows["total"] == 120
    noted = name.startswith(("newest", "historian, new", "home", "printer"))
    assert len(model.warnings) == noted


def test_readings_in_a_workbook_and_in_a_data_frame(tmp_path):
    table = [(WHEN[k], *pair) for k in K for pair in (("u", int(U[k])), ("y", Y[k]))]
    book = openpyxl.Workbook()
    for row in [("Time", "Tag", "Value"), *table]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    identified(tmp_path / "log.xlsx", "u", "y")
    identified(pd.DataFrame(table[::-1], columns=["time", "tag", "value"]), "u", "y")


def test_the_table_of_readings_keeps_its_own_columns(tmp_path):
    log = rb.read_log(saved(tmp_path, HISTORIAN))
    assert log.names == ["Timestamp", "Tag", "Value", "Quality", "TIC.OP", "TIC.PV"]
    assert_allclose(log[3][1::2], log["TIC.PV"])


@pytest.mark.parametrize(
    ("text", "old", "new", "u", "y"),
    [
        (HISTORIAN, f"{Y[60]},Good", "0,Bad", "OP", "PV"),
        (HOME, f"{Y[60]},", "unavailable,", "heater", "room"),
    ],
    ids=["bad", "unavailable"],
)
def test_a_bad_reading_is_a_gap(text, old, new, u, y, tmp_path):
    assert identified(saved(tmp_path, text.replace(old, new)), u, y).rows["missing_cells"] == 1


def test_newest_first_by_a_time_with_an_unusual_name(tmp_path):
    path = saved(tmp_path, newest_first("uhr,u,y\n" + rows("{k},{u},{y}")))
    identified(path, "u", "y", time="uhr", time_unit="min")


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("t,u\n" + rows("{k},{u} °C") + "120,70 °F\n", "u", "line 122: '70 °F' in 'u' is not in °C"),
        ("t,u\n" + rows("{k},1.5k") + "120,900\n", "u", "'900' in 'u' is not in k"),
        ("Room A,Room B\n" + rows("{u},{y}"), "Room", "2 columns are named 'Room'"),
        ("time,host,field,value\n" + rows("{when},a,u,1\n{when},b,u,2\n{when},a,y,3"), "u", "2 columns are named 'u'.*'u.a'"),
        (HISTORIAN.replace(f"{Y[60]},", "I/O Timeout,"), "PV", "line 123.*--missing"),
    ],
    ids=range(5),
)  # fmt: skip
def test_what_is_ambiguous_gets_a_message(text, key, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        rb.read_log(saved(tmp_path, text))[key]


def test_a_table_is_not_mistaken_for_these(tmp_path):
    assert rb.read_log(saved(tmp_path, "t,5V,12V\n" + rows("{k},{u},{y}"))).names[1] == "5V"
    text = "t,u,y,mode\n" + rows("{k},{u},{y},{state} a=1 b=2")
    assert rb.read_log(saved(tmp_path, text)).names == ["t", "u", "y", "mode"]


@pytest.mark.parametrize(
    "text",
    [
        ("1," * 49_999 + "1\n") * 20,
        "".join(f'{{"a{k}": 1}}\n' for k in range(3000)),
    ],
    ids=["columns", "keys"],
)
def test_the_limits_hold(text, tmp_path):
    with pytest.raises(ValueError, match="the limit is 2,000 columns"):
        rb.read_log(saved(tmp_path, text))


@pytest.mark.parametrize("cell", ["{u}", "{u}%", "{u}.0"])
def test_a_date_and_one_value(cell, tmp_path):
    assert_allclose(rb.read_log(saved(tmp_path, "time,u\n" + rows("{when}," + cell)))["u"], U)
