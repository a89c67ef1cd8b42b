"""Writes the files beside it, with pandas, pyarrow and openpyxl. Run it in this folder."""
import datetime as dt

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import feather

frame = pd.DataFrame(
    {
        "wait": pd.to_timedelta(["90s", "36h", "1500ms"]).as_unit("ns"),
        "pause": pd.to_timedelta(["1s", "2s", "3s"]).as_unit("s"),
        "clock": [dt.time(1, 30), dt.time(0, 0, 1), dt.time(23, 59, 59)],
    },
    index=[7, 2, 40],
)
frame.to_parquet("pandas.parquet")
frame.to_feather("pandas.feather", compression="uncompressed")
frame.to_csv("pandas.csv", index=False)
frame.rename_axis("order").to_parquet("named-index.parquet")


laps = [dt.timedelta(seconds=90), None, dt.timedelta(microseconds=1500)]
trip = {"stops": 2, "wait": dt.timedelta(seconds=7), "clock": dt.time(1, 30)}
nested = pa.table(
    {
        "laps": pa.array([laps], pa.list_(pa.duration("ns"))),
        "trip": pa.array([trip], pa.struct({"stops": pa.int64(), "wait": pa.duration("s"), "clock": pa.time64("us")})),
        "legs": pa.array([[("a", laps[0])]], pa.map_(pa.string(), pa.duration("us"))),
    }
)
pq.write_table(nested, "nested.parquet")
feather.write_feather(nested, "nested.feather", compression="uncompressed")

book = openpyxl.Workbook()
book.active.title = "Notes"
book.active.append(["Made up"])
sheet = book.create_sheet("Orders")
sheet.append(["Orders of January"])
sheet.append([])
sheet.append(["at", "day", "clock", "amount", "zip", "paid", "note"])
sheet.append([dt.datetime(2024, 1, 31, 14, 5, 9), dt.date(2024, 1, 31), dt.time(1, 30), 45.2, "02134", True, 'a "b",\nc'])
sheet.append([dt.datetime(2024, 2, 1, 0, 0, 1), dt.date(2024, 2, 1), dt.time(0, 0, 1), "#DIV/0!", "10001", False, "d"])
book.create_sheet("Returns").append(["reason"])
book["Returns"].append(["late"])
book.save("openpyxl.xlsx")
book.epoch = dt.datetime(1904, 1, 1)
book.save("openpyxl-1904.xlsx")
