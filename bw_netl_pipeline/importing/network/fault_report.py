"""Report the faults of a table's rows in one message, with the options that would get past them."""

import re
from collections.abc import Iterable

from ...errors import InputError, indented_list
from ...suggestions import option
from ..table_rows import KNOWN_DIAMETER, Fault, Table, list_rows, total_km

_MOST_SHOWN_FAULTS = 200
_MOST_SHOWN_ROWS = 10  # for each kind of fault, in an error
_MOST_SHOWN_SKIPPED_ROWS = 500  # and in a warning, where the user needs to know what the results lack
_FEWEST_TO_GROUP = 3  # fewer faults of a kind are each shown in full
_QUOTED_TEXT_OR_NUMBER = re.compile(r"'[^']*'|[-+]?\d[\d.,e+-]*")


def report_faults(table: Table, *, skip_invalid: bool) -> None:
    """Raise an error that lists the faults of all rows, if there are any.

    With `skip_invalid`, only add a warning to the table, unless every row has a fault.
    """
    bad_rows = [row for row in table.rows if row.faults]
    if not bad_rows:
        return
    faults = []
    for row in bad_rows:
        faults += row.faults
    has_good_rows = len(bad_rows) < len(table.rows)
    remedies = _columns_to_ignore(table, faults)
    if skip_invalid and has_good_rows:
        fault_list = indented_list(grouped_faults(faults, _MOST_SHOWN_SKIPPED_ROWS), _MOST_SHOWN_FAULTS)
        cause = (
            f"Skipped {len(bad_rows):,} of {len(table.rows):,} rows, and the results lack their "
            f"{total_km(bad_rows):,.1f} km:{fault_list}"
        )
        table.warnings.append("\n".join([cause, *remedies]))
        return
    if has_good_rows:
        remedies.insert(0, f"To import the other rows, use {option('skip_invalid', True)}.")
    fault_list = indented_list(grouped_faults(faults, _MOST_SHOWN_ROWS), _MOST_SHOWN_FAULTS)
    raise InputError(f"Nothing was written. The table has these faults:{fault_list}", remedy="\n".join(remedies))


def _columns_to_ignore(table: Table, faults: list[Fault]) -> list[str]:
    """Return a remedy for each column that causes some of the faults, and that the lines can do without."""
    faulty_headers = {fault.header for fault in faults}
    faulty_parameters = {fault.parameter for fault in faults}
    remedies = []
    header = table.header_of(KNOWN_DIAMETER)
    if header and (header in faulty_headers or KNOWN_DIAMETER in faulty_parameters):
        remedies.append(
            f"To ignore {header!r} and have the diameters calculated, use {option('columns', {'diameter': 'none'})}. "
            f"Add {option('skip_invalid', True)}, which then leaves out only the flows that are too large for any "
            "one pipe."
        )
    for field in ("location", "model"):
        header = table.header_of(field)
        if header and header in faulty_headers:
            remedies.append(f"If {header!r} means something else, use {option('columns', {field: 'none'})}.")
    return remedies


def grouped_faults(faults: Iterable[Fault], most_rows: int) -> list[str]:
    """Return a sentence for each fault, but only one for three or more of a kind, with at most `most_rows` other rows.

    Faults are of a kind if they are in the same column, and their causes differ only in numbers and quoted text.

    >>> grouped_faults([Fault(number, None, f"{number} is too long") for number in (2, 3, 5)], most_rows=10)
    ['row 2: 2 is too long. Likewise rows 3, 5 (3 in all).']
    """
    faults_by_kind: dict[tuple[str | None, str], list[Fault]] = {}
    for fault in faults:
        kind = (fault.header, _QUOTED_TEXT_OR_NUMBER.sub("", fault.cause))
        faults_by_kind.setdefault(kind, []).append(fault)
    sentences = []
    for alike in faults_by_kind.values():
        if len(alike) < _FEWEST_TO_GROUP:
            sentences += [str(fault) for fault in alike]
        else:
            other_rows = list_rows([fault.row_number for fault in alike[1:]], most_rows)
            sentences.append(f"{alike[0]} Likewise {other_rows} ({len(alike):,} in all).")
    return sentences
