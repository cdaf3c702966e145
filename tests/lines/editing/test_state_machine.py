"""Random sequences of writes, ours and those of a notebook that was left open, keep every score right."""

from contextlib import suppress

import bw2data as bd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected, support
from tests.notebook import Notebook, assert_places_are_right

LENGTHS_KM = st.floats(1, 900)
FLOWS_T_PER_DAY = st.floats(10, 18_000)
PLACES = st.sampled_from(["US", "NO", "FR"])
# The score of a kg of steel, by the choice of its provider.
STEEL_SCORES = {"auto": expected.SCREENING["steel"], "mine:kg": 0.7, "mine:ton": 1.9}


class Lines(RuleBasedStateMachine):
    """A project, beside a plain account of what its lines should be."""

    @initialize()
    def start(self):
        """Make a project with activities, parameters and a calculation setup of the user's."""
        support.new_project()
        support.add_activity("mine", "kg", co2=0.7)
        steel = support.add_activity("mine", "ton", unit="ton", co2=1900)
        bd.parameters.new_activity_parameters([{"database": "mine", "code": "ton", "name": "a", "amount": 2}], "own")
        bd.calculation_setups["setup"] = {"inv": [{steel.key: 1}], "ia": [support.CLIMATE]}
        self.theirs = support.snapshot(theirs_only=True)
        self.lines = {}  # by name, the arguments of `expected.transport` that give each line's score
        self.notebook = Notebook()
        self.may_be_damaged = False  # the notebook has written since the last repair
        self.emitters = {("mine", "kg"): 0.7}  # the kg of CO2 that each of the user's activities emits

    def pick(self, index):
        """Return the name of an existing line, for any index."""
        return sorted(self.lines)[index % len(self.lines)]

    @rule()
    def install(self):
        """Install, which adds the line "co2" if it is missing."""
        netl.install()
        self.lines.setdefault("co2", {})

    @rule(name=st.sampled_from(["a", "a-b", "co2"]), length=LENGTHS_KM, flow=FLOWS_T_PER_DAY, place=PLACES)
    def add(self, name, length, flow, place):
        """Add a line, which is refused if its name is taken."""
        if name in self.lines:
            with pytest.raises(netl.ProjectError):
                netl.add_co2_line(name, length_km=length, flow_t_per_day=flow)
        else:
            netl.add_co2_line(name, length_km=length, flow_t_per_day=flow, location=place)
            self.lines[name] = {"length_km": length, "flow_t_per_day": flow}

    @precondition(lambda self: self.lines)
    @rule(index=st.integers(0, 2), length=LENGTHS_KM, flow=st.floats(10, 25_000))
    def set(self, index, length, flow):
        """Set a line's length and flow. A flow above the model's range is refused."""
        name = self.pick(index)
        values = {"length_km": length, "flow_t_per_day": flow}
        if flow > 20_000 * expected.SHORT_TON_T:
            with pytest.raises(netl.InputError):
                netl.get_line(name).set(**values)
        else:
            netl.get_line(name).set(**values)
            self.lines[name] |= values

    @precondition(lambda self: self.lines and not self.may_be_damaged)
    @rule(index=st.integers(0, 2), flow=FLOWS_T_PER_DAY, share=st.floats(0, 1))
    def plain_edit(self, index, flow, share):
        """Edit a line's inputs with plain Brightway."""
        support.plain_edit(self.pick(index), flow_t_per_day=flow, vented_share=share)
        self.lines[self.pick(index)] |= {"flow_t_per_day": flow, "vented_share": share}

    @precondition(lambda self: self.lines)
    @rule(index=st.integers(0, 2), steel=st.sampled_from(sorted(STEEL_SCORES)))
    def link(self, index, steel):
        """Choose a line's provider of steel."""
        netl.link(self.pick(index), links={"steel": steel})
        self.lines[self.pick(index)]["steel"] = STEEL_SCORES[steel]

    @precondition(lambda self: self.lines)
    @rule(index=st.integers(0, 2), everything=st.booleans())
    def remove(self, index, everything):
        """Remove one line, or everything."""
        if everything:
            netl.remove(everything=True)
            self.lines.clear()
        else:
            name = self.pick(index)
            netl.remove(name)
            del self.lines[name]

    @rule(what=st.sampled_from(["database", "activity", "method", "lca"]), place=PLACES)
    def the_open_notebook_works(self, what, place):
        """Write or calculate in a notebook whose copy of the project's metadata may be outdated."""
        assert support.snapshot(theirs_only=True) == self.theirs
        name = f"n{len(self.emitters)}"
        with self.notebook.working():
            if what == "database":
                self.emitters[support.add_activity(name, "x", co2=3, location=place).key] = 3
            elif what == "activity":
                self.emitters[support.add_activity("mine", name, co2=5, location=place).key] = 5
            elif what == "method":
                bd.Method((name, place)).register()
                bd.Method((name, place)).write([(support.flow("CO2"), 1, place)])
            else:
                with suppress(Exception):  # with old lists, Brightway may fail by itself
                    support.plain_score(("mine", "kg"))
        self.theirs = support.snapshot(theirs_only=True)
        self.may_be_damaged = True

    @rule()
    def reopen_the_notebook(self):
        """Let the notebook read the project's metadata again."""
        self.notebook = Notebook()

    @precondition(lambda self: self.may_be_damaged)
    @rule()
    def repair(self):
        """Repair whatever the notebook has damaged."""
        assert all(problem.repaired for problem in netl.check(repair=True))
        self.may_be_damaged = False

    @invariant()
    def lcas_are_right_and_the_users_data_unchanged(self):
        """Check our scores in a damaged project, and plain Brightway's in a sound one."""
        assert {line.name for line in netl.list_lines()} - {"gas"} == set(self.lines)
        assert support.snapshot(theirs_only=True) == self.theirs
        if netl.check():
            assert self.may_be_damaged
            for name, values in self.lines.items():
                assert support.our_score(name) == approx(expected.transport(**values), rel=1e-6)
            return
        self.may_be_damaged = False
        bd.parameters.recalculate()
        for name, values in self.lines.items():
            assert support.plain_score(f"{name}-transport") == approx(expected.transport(**values), rel=1e-6)
        key, co2 = list(self.emitters.items())[-1]
        assert support.plain_score(key) == approx(co2)
        assert_places_are_right()
        assert netl.check() == []

    def teardown(self):
        """Check that any damage which is left can be repaired."""
        if getattr(self, "may_be_damaged", False):
            self.repair()
            self.lcas_are_right_and_the_users_data_unchanged()


TestLines = Lines.TestCase
TestLines.settings = settings(max_examples=6, stateful_step_count=14)
pytestmark = pytest.mark.slow
