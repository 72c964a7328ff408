"""Copies the large field into one HDF5 file, with a group for each run and a chunk for each row."""

import h5py
import numpy as np
from trial import FOLDER, report


def write() -> None:
    unfinished = FOLDER / "field.h5.part"
    with h5py.File(unfinished, "w") as file:
        for number, path in enumerate(sorted(FOLDER.glob("field*.npy")), 1):
            rows = np.load(path)
            file.create_dataset(f"run{number}/f", data=rows, chunks=(1, rows.shape[1]))
    unfinished.replace(FOLDER / "field.h5")


write()
report([], [])
