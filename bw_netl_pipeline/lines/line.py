"""`Line`, the handle that users hold for a pipeline or a network."""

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
from ..parameters.inputs import Input, find_inputs, parse_distribution
from .editing.changes import transaction
from .editing.draft import Draft
from .editing.relink import LinkOptions
from .editing.writer import LineRequest, LineWriter, model_named_by_user
from .overview import link_table, parameter_table, summary
from .stored.problems import require_no_missing_rows
from .stored.reader import ProjectReader
from .stored.stored_line import StoredLine
from .stored.whole_networks import LineInputs, revision_of


class Line:
    """A CO2 pipeline, a gas pipeline or a network in a Brightway project.

    It holds only a name. Everything is read from the project when you ask, so edits made in plain Brightway or
    Activity Browser show at once. It can be used only while its own project is the current one.

    Get one from `get_line`, `add_co2_line` or `add_gas_line`.

    Parameters
    ----------
    name : str
        The name of a line in the current project. Unlike `get_line`, this does not check that the line exists.

    Attributes
    ----------
    name : str
        The name of the line.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> line = netl.get_line("co2")
    >>> line.name, line.model, line.revision, line.segments
    ('co2', 'netl', 1, [])
    """

    name: str
    _project: str

    def __init__(self, name: str) -> None:
        # A plain assignment would be refused by `__setattr__`.
        vars(self).update(name=name, _project=current_project())

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse an assignment such as `line.length_km = 200`, which would only seem to change the line."""
        raise AttributeError(f"Assigning {name} would not change the project. Use line.set({name}=...).")

    def _read(self, reader: ProjectReader) -> StoredLine:
        """Return the line as its project holds it. Raise ProjectError if another project is the current one."""
        if current_project() != self._project:
            raise ProjectError(
                f"The line {self.name!r} belongs to the project {self._project!r}, but the current project is "
                f"{current_project()!r}.",
                line=self.name,
                remedy="Switch back, or call get_line again.",
            )
        return reader.line(self.name)

    @property
    def model(self) -> str:
        """The name of its model: "netl" or "engineering" for CO2, "gas" or "transmission" for gas, or "network"."""
        return self._read(ProjectReader()).record.model

    @property
    def revision(self) -> int:
        """The revision of its model. A newer release of the package does not change it: see `upgrade`.

        A network's is that of its segments.
        """
        reader = ProjectReader()
        return revision_of(reader, self._read(reader))

    @property
    def segments(self) -> list["Line"]:
        """The lines that a network consists of. The list is empty for any other line."""
        line = self._read(ProjectReader())
        return [Line(name) for name in line.record.segment_names]

    def activity(self, process: str | None = None) -> Any:
        """Return one of the line's Brightway activities.

        Parameters
        ----------
        process : str, optional
            Which activity, such as "construction" or "pigging". The names depend on the model, and the error for
            an unknown one lists them. By default it is the line's product, to which you link your own activities:
            1 kg of CO2 transported, or of gas delivered.

        Returns
        -------
        Activity
            Brightway's own object, for use in `bw2calc.LCA` or as the input of an exchange.

        Examples
        --------
        >>> import bw_netl_pipeline as netl
        >>> line = netl.get_line("co2")
        >>> line.activity().key
        ('netl-pipeline', 'co2-transport')
        >>> line.activity("pigging").key
        ('netl-pipeline', 'co2-pigging')
        """
        line = self._read(ProjectReader())
        database, code = line.key(process)
        if code not in line.rows.activities:
            require_no_missing_rows(line)  # raises, and says how to repair the line
        return activity_of((database, code))

    def parameters(self) -> pd.DataFrame:
        """Return a table of the line's parameters, with the values that their formulas give at present.

        Returns
        -------
        pandas.DataFrame
            One row for each parameter, indexed by its name. The inputs come first. The columns are:

            - `value`: the number, in `unit`.
            - `unit`: its unit.
            - `meaning`: what it stands for.
            - `origin`: "source" (printed in the model's source), "inferred" (recovered from printed values),
              "added" (from elsewhere), or "user" (it differs from the model's default or formula).
            - `formula`: how it is calculated. It is empty for an input.
            - `distribution`: its uncertainty, in words. It is empty if it has none.

        Examples
        --------
        >>> import bw_netl_pipeline as netl
        >>> table = netl.get_line("co2").parameters()
        >>> print(table.loc["length_km", "value"], table.loc["length_km", "unit"])
        160.9344 km
        """
        reader = ProjectReader()
        return parameter_table(reader, self._read(reader))

    def links(self) -> pd.DataFrame:
        """Return the line's link table, which says where its steel, electricity and other inputs come from.

        Returns
        -------
        pandas.DataFrame
            One row for each role (an input from the background), and one for each emission whose flow you chose.
            The columns are:

            - `line`: the name of the line.
            - `role`: such as "steel" or "captured_co2".
            - `provider`: the name of the activity that supplies it, or "(none)".
            - `location`, `unit`: the provider's. For a flow, `location` holds its categories.
            - `conversion`: how much of the role is in one unit of the provider, or "none" if the units are the same.
            - `why`: the reason for this provider.
            - `database`, `code`: the provider's key.

        Examples
        --------
        >>> import bw_netl_pipeline as netl
        >>> netl.get_line("co2").links()["role"].tolist()
        ['steel', 'pipe_forming', 'captured_co2']
        """
        reader = ProjectReader()
        return link_table(reader, [self._read(reader)])

    @garbage_collection_paused()
    def set(
        self, *, model: str | None = None, location: str | None = None, revision: int | None = None, **values: Any
    ) -> "Line":
        """Change inputs, the model or the location, recalculate, and store the result in the project.

        On any error nothing changes. On a network, the model, the location and the segments' inputs change in
        every segment. Only a length or a flow must be set on the segment itself.

        Parameters
        ----------
        model : str, optional
            Another model for the same fluid: "netl" or "engineering" for CO2, "gas" or "transmission" for gas.
            By default the model stays, but a line of the model "gas" becomes a "transmission" line when it is given
            a length and a flow.
        location : str, optional
            Another location, for which the providers are chosen again: an ISO country code such as "NO", a part of
            a country such as "CA-AB", or any location that the project's activities have.
        revision : int, optional
            The revision of the model. By default the line keeps its own, and another model comes in its newest.
        **values : float or str
            Inputs by name; `parameters` lists them. A number is in the parameter's own unit, as in `length_km=250`.
            A text may have another unit, as in `length_km="150 mi"`. A short name, such as `length` or `flow`,
            always needs a unit.

        Returns
        -------
        Line
            The same line, so that calls can be chained.

        Examples
        --------
        >>> import bw_netl_pipeline as netl
        >>> line = netl.get_line("co2").set(length="150 mi", lifetime_years=40)
        >>> print(line.parameters().loc["length_km", "value"])
        241.4016
        """
        with transaction() as change:
            link_options = LinkOptions()
            if location is not None:
                link_options.location = read_location(location, change.reader.catalog)
            line = self._read(change.reader)
            writer = LineWriter(change)
            if line.record.segments:
                _change_network(writer, line, model, revision, values, link_options)
            else:
                new_model = _model_to_switch_to(line, model, revision, values)
                writer.put(LineRequest(self.name, new_model, values, link_options))
            writer.finish()
        return self

    def set_uncertainty(self, **distributions: str | Mapping[str, float] | None) -> "Line":
        """Store a distribution for each named input, in Brightway's own uncertainty fields.

        `montecarlo` draws from it. The input's value stays as it is. On a network, an input of the segments gets
        the distribution in every segment. On any error nothing changes.

        Parameters
        ----------
        **distributions : str, dict or None
            For each input, by name, one of these:

            - "uniform(low, high)"
            - "triangular(low, mode, high)"
            - "normal(mean, standard deviation)"
            - "lognormal(median, standard deviation of the logarithm)"
            - a dictionary of Brightway's fields, such as "uncertainty type", "loc" and "scale"
            - None, which makes the input certain.

            A number is in the parameter's own unit unless it has another, as in "uniform(100 mi, 200 mi)". A normal
            or lognormal distribution that is given as text is cut off where the input's allowed range ends.

        Returns
        -------
        Line
            The same line, so that calls can be chained.

        Examples
        --------
        >>> import bw_netl_pipeline as netl
        >>> line = netl.get_line("co2").set_uncertainty(length="uniform(100 km, 200 km)")
        >>> line.parameters().loc["length_km", "distribution"]
        'uniform (minimum 100, maximum 200)'
        """
        with transaction() as change:
            inputs = LineInputs(change.reader, self._read(change.reader))
            for name, line_distributions in inputs.assign_to_lines(distributions).items():
                line = change.reader.line(name)
                require_no_missing_rows(line)
                draft = Draft(change, line)
                for named_input in find_inputs(list(line_distributions), line.parameters()):
                    _set_distribution(draft, named_input, distributions[named_input.spelled])
                draft.save(cautions=False)
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Line) and (self.name, self._project) == (other.name, other._project)

    def __hash__(self) -> int:
        return hash((self.name, self._project))

    def __repr__(self) -> str:
        return f"<Line {self.name!r} in project {self._project!r}>"

    def _repr_html_(self) -> str:
        """Return what a notebook shows for the line: a summary, and a table of its inputs and main results."""
        reader = ProjectReader()
        line = self._read(reader)
        table = parameter_table(reader, line, brief=True)[["value", "unit", "meaning", "origin"]]
        body = table.rename_axis(None).to_html(float_format="{:,.6g}".format, justify="left", border=0)
        return f"<p><b>{escape(self.name)}</b>: {escape(summary(reader, line))}</p>{body}"


# How a public function takes lines: one, a list of them, or None for all in the project.
Lines = Line | str | list[Line | str] | list[Line] | list[str] | None


def _model_to_switch_to(
    line: StoredLine, model: str | None, revision: int | None, values: Mapping[str, object]
) -> Model | None:
    """Return the model that the arguments of `Line.set` ask for, or None if the line keeps its own."""
    fluid = line.model.fluid
    if model is None and not line.model.needs:
        # The line has no length and flow. If `values` gives them, it needs a model that takes them.
        model_for_values = default_model(fluid, values)
        if model_for_values.needs:
            return model_for_values
    if model is None and revision is None:
        return None
    return model_named_by_user(fluid, line.model, model, revision)


def _change_network(
    writer: LineWriter,
    network: StoredLine,
    model: str | None,
    revision: int | None,
    values: Mapping[str, object],
    link_options: LinkOptions,
) -> None:
    """Apply the arguments of `Line.set` to a network and its segments."""
    reader = writer.change.reader
    # The model comes first, since it decides which inputs the segments have.
    if model is not None or revision is not None or link_options:
        for name in progress(network.record.segment_names, "Segments"):
            new_model = _model_to_switch_to(reader.line(name), model, revision, values)
            writer.put(LineRequest(name, new_model, link_options=link_options))
    values_by_line = LineInputs(reader, network).assign_to_lines(values)
    network_values = values_by_line.pop(network.name, {})
    writer.put(LineRequest(network.name, values=network_values, link_options=link_options))
    for name in progress(values_by_line, "Segments"):
        writer.put(LineRequest(name, values=values_by_line[name]))


def _set_distribution(draft: Draft, named_input: Input, distribution: str | Mapping[str, float] | None) -> None:
    """Give one input of a draft a distribution. Raise an InputError that quotes it, if it cannot be used."""
    try:
        draft.set_distribution(named_input.name, parse_distribution(distribution, named_input))
    except InputError as error:
        raise InputError(
            f"Cannot use {named_input.spelled}={distribution!r}: {error.cause}",
            line=draft.record.name,
            parameter=named_input.name,
            remedy=error.remedy,
        ) from None


def read_lines(reader: ProjectReader, lines: Lines) -> list[StoredLine]:
    """Return the stored lines that a user's argument names, each once. None names all in the project."""
    requested = reader.names() if lines is None else _as_list(lines)
    if not requested or not all(isinstance(line, Line | str) for line in requested):
        raise InputError(
            f"Give a line, its name or a list of them, not {lines!r}.", remedy="For one activity, add process=."
        )
    # Reading them together is much faster than one by one.
    reader.expect(line.name if isinstance(line, Line) else line for line in requested)
    lines_by_name = {}
    for line in requested:
        stored_line = line._read(reader) if isinstance(line, Line) else reader.line(line)
        lines_by_name[stored_line.name] = stored_line
    return list(lines_by_name.values())


def _as_list(argument: object) -> list[Any]:
    """Return the items of a collection, or a list of the one argument. A text or a Brightway activity is one item."""
    if isinstance(argument, Iterable) and not isinstance(argument, str | Mapping):
        return list(argument)
    return [argument]


def read_line(reader: ProjectReader, line: Line | str) -> StoredLine:
    """Return the stored line that a user's argument names. Raise InputError if it is not one line or name."""
    if not isinstance(line, Line | str):
        raise InputError(f"Give one line, or its name, not {line!r}.")
    return read_lines(reader, line)[0]
