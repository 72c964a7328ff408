"""Read a large CSV file with Polars."""

import polars as pl
from trial import FOLDER, report, timed

seconds, table = timed(lambda: pl.read_csv(FOLDER / "table.csv"))
report(seconds, table.drop("t").mean().row(0))
