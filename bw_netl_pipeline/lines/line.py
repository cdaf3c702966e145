"""The handle that users hold for a line."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

from ..brightway.projects import current_project
from ..brightway.storage.nodes import activity_of
from ..errors import InputError, ProjectError
from ..gc_pause import garbage_collection_paused
from ..linking.locations import read_location
from ..messages import progress
from ..models.model import Model
from ..models.registry import default_model
from ..parameters.inputs import find_inputs, read_distribution
from .editing.changes import transaction
from .editing.draft import Draft
from .editing.relink import LinkOptions
from .editing.writer import LineRequest, LineWriter, asked_model
from .overview import link_table, parameter_table, summary
from .stored.problems import require_no_missing_rows
from .stored.reader import ProjectReader
from .stored.stored_line import StoredLine
from .stored.whole_networks import LineInputs, revision_of


class Line:
    """A CO2 pipeline, a gas pipeline or a network in a Brightway project.

    It holds only a name: everything is read from the project when you ask, so edits made in plain
    Brightway or Activity Browser show at once. Get one from `get_line`, `add_co2_line` or `add_gas_line`.
    """

    name: str
    _project: str

    def __init__(self, name: str) -> None:
        vars(self).update(name=name, _project=current_project())

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Assigning {name} would not change the project. Use line.set({name}=...).")

    def _read(self, reader: ProjectReader) -> StoredLine:
        if current_project() != self._project:
            raise ProjectError(
                f"The line {self.name!r} belongs to the project {self._project!r}, but the current project is "
                f"{current_project()!r}. Switch back, or call get_line again."
            )
        return reader.line(self.name)

    @property
    def model(self) -> str:
        """One of "netl", "engineering", "gas", "transmission" and "network"."""
        return self._read(ProjectReader()).record.model

    @property
    def revision(self) -> int:
        """The revision of its model, which only `upgrade` changes. A network's is that of its segments."""
        reader = ProjectReader()
        return revision_of(reader, self._read(reader))

    @property
    def segments(self) -> list["Line"]:
        """The lines of a network; empty for any other line."""
        return [Line(name) for name, *_ in self._read(ProjectReader()).record.segments]

    def activity(self, process: str | None = None) -> Any:
        """One of the line's Brightway activities; by default the product to link to."""
        line = self._read(ProjectReader())
        key = line.key(process)
        if key[1] not in line.rows.activities:
            require_no_missing_rows(line)
        return activity_of(key)

    def parameters(self) -> pd.DataFrame:
        """Every parameter by name, with its current value, unit, meaning, origin, formula and distribution."""
        reader = ProjectReader()
        return parameter_table(reader, self._read(reader))

    def links(self) -> pd.DataFrame:
        """Each role's provider, its location and unit, the conversion, and why it was chosen."""
        reader = ProjectReader()
        return link_table(reader, [self._read(reader)])

    @garbage_collection_paused()
    def set(
        self, *, model: str | None = None, location: str | None = None, revision: int | None = None, **values: Any
    ) -> "Line":
        """Change inputs, the model or the location, and recalculate. On any error nothing changes.

        On a network, the model, the location and the segments' inputs change in every segment. Another
        model comes in its newest revision, or in `revision`. A length and a flow make a gas line a transmission line.
        """
        with transaction() as change:
            link_options = LinkOptions(
                location=None if location is None else read_location(location, change.reader.catalog)
            )
            line, writer = self._read(change.reader), LineWriter(change)
            segments = [name for name, *_ in line.record.segments]

            def new_model(each: StoredLine) -> Model | None:
                if model is None and not each.model.needs and (sized := default_model(each.model.fluid, values)).needs:
                    return sized  # a line that had no length and flow is given them
                is_asked = model is not None or revision is not None
                return asked_model(each.model.fluid, each.model, model, revision) if is_asked else None

            for name in (
                progress(segments, "Segments") if model is not None or revision is not None or link_options else ()
            ):
                writer.put(LineRequest(name, new_model(change.reader.line(name)), link_options=link_options))
            shares = LineInputs(change.reader, line).shared_out(values) if segments else {self.name: values}
            writer.put(
                LineRequest(self.name, None if segments else new_model(line), shares.pop(self.name, {}), link_options)
            )
            for name in progress(shares, "Segments"):
                writer.put(LineRequest(name, values=shares[name]))
            writer.finish()
        return self

    def set_uncertainty(self, **distributions: str | Mapping[str, float] | None) -> "Line":
        """Store a distribution for each named input, in Brightway's own uncertainty fields.

        Give text such as "uniform(100 km, 200 km)", "triangular(20, 30, 50)", "normal(0.8, 0.05)" or
        "lognormal(30, 0.2)", a dictionary of Brightway's fields, or None to make the input certain.
        """
        with transaction() as change:
            for name, given in LineInputs(change.reader, self._read(change.reader)).shared_out(distributions).items():
                line = change.reader.line(name)
                require_no_missing_rows(line)
                draft = Draft(change, line)
                for one in find_inputs(list(given), line.parameters()):
                    try:
                        draft.set_distribution(one.name, read_distribution(distributions[one.spelled], one))
                    except InputError as error:
                        raise InputError(f"Cannot use {one.spelled}={given[one.spelled]!r}: {error}") from None
                draft.save(cautions=False)
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Line) and (self.name, self._project) == (other.name, other._project)

    def __hash__(self) -> int:
        return hash((self.name, self._project))

    def __repr__(self) -> str:
        return f"<Line {self.name!r} in project {self._project!r}>"

    def _repr_html_(self) -> str:
        reader = ProjectReader()
        line = self._read(reader)
        table = parameter_table(reader, line, brief=True)[["value", "unit", "meaning", "origin"]]
        body = table.rename_axis(None).to_html(float_format="{:,.6g}".format, justify="left", border=0)
        return f"<p><b>{escape(self.name)}</b>: {escape(summary(reader, line))}</p>{body}"


Lines = Line | str | list[Line | str] | list[Line] | list[str] | None


def read_lines(reader: ProjectReader, lines: Lines) -> list[StoredLine]:
    """The lines that an argument names: one, several, or with None all in the project."""
    given = reader.names() if lines is None else [lines] if isinstance(lines, Line | str | Mapping) else lines
    given = list(given) if isinstance(given, Iterable) else [given]
    if not given or not all(isinstance(each, Line | str) for each in given):
        raise InputError(f"Give a line, its name or a list of them, not {lines!r}. For one activity, add process=.")
    reader.expect(each.name if isinstance(each, Line) else each for each in given)
    found = (each._read(reader) if isinstance(each, Line) else reader.line(each) for each in given)
    return list({line.name: line for line in found}.values())


def read_line(reader: ProjectReader, line: Line | str) -> StoredLine:
    if not isinstance(line, Line | str):
        raise InputError(f"Give one line, or its name, not {line!r}.")
    return read_lines(reader, line)[0]
