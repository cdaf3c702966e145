"""Read the tables in the folder `data`. The file CREDITS.md there says where each one comes from."""

import csv
from importlib.resources import files


def read_data_file(file_name: str) -> list[dict[str, str]]:
    """Return the rows of a CSV file in the folder `data`, each as a dictionary from column to text."""
    path = files(__package__).joinpath("data").joinpath(file_name)
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
