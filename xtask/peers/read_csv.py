"""Read a large CSV file with pandas' default engine."""

import pandas as pd
from trial import FOLDER, report, timed

seconds, table = timed(lambda: pd.read_csv(FOLDER / "table.csv"))
report(seconds, table.drop(columns="t").mean())
