"""Finding what an outage takes, which may be a whole transformer, a multi-section line or a plant."""

from collections import defaultdict

from tepstor_cli.case.overlays.branch_finder import BranchFinder, Names, UnknownBranchError, folded
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.connections import is_star_point


class OutageFinder(BranchFinder):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        branches = case.branches
        self.plant = Names(case.generators).get
        self._groups: dict[str, list[str]] = {}
        for group, members in branches[branches["outage_group"] != ""].groupby("outage_group"):
            self._groups[folded(str(group))] = list(members.index)
        # The windings of a transformer all have its name.
        for name, rows in branches[branches["name"] != ""].groupby("name")["outage_group"]:
            if len(rows) > 1 and rows.nunique() == 1 and rows.iloc[0]:
                self._groups.setdefault(folded(str(name)), list(rows.index))
        # By the buses that they join, and then by circuit.
        self._transformers: dict[frozenset[str], dict[str, list[str]]] = defaultdict(dict)
        windings = branches[branches["to_bus"].isin(case.buses.index[is_star_point(case.buses)])]
        for star, its in windings.groupby("to_bus"):
            circuit = folded(its["circuit"].iloc[0] or str(star).split("_")[3])
            self._transformers[frozenset(its["from_bus"])].setdefault(circuit, []).extend(its.index)
        self._multi_section: dict[frozenset[str], dict[str, list[str]]] = defaultdict(dict)
        for group, sections in self._groups.items():
            *ends, circuit = group.split("_")
            if len(ends) == 2 and circuit.startswith("&"):
                self._multi_section[frozenset(ends)][circuit] = sections

    def knows(self, text: str) -> bool:
        return bool(self.get(text)) or folded(text) in self._groups

    def called(self, text: str) -> list[str]:
        """A branch by its id or name, or all those of an outage group."""
        if self.get(text) is None and folded(text) in self._groups:
            return self._groups[folded(text)]
        return [self.named(text)]

    def joining(self, buses: list[str], circuit: str = "") -> list[list[str]]:
        """The branches of each line or transformer between two or three buses. No circuit means all."""
        ends, wanted = frozenset(map(self.known_bus, buses)), folded(circuit)

        def of_circuit(by_circuit: dict[str, list[str]]) -> list[list[str]]:
            return [names for own, names in by_circuit.items() if wanted in ("", own)]

        if len(buses) == 3:
            if found := of_circuit(self._transformers.get(ends, {})):
                return found
            which = f" of circuit {circuit!r}" * bool(wanted)
            raise UnknownBranchError(
                f"no three-winding transformer{which} joins the buses {', '.join(buses)}. Correct them."
            )
        lines = of_circuit(self._multi_section.get(ends, {}))
        try:
            return [[name] for name in self.between(*buses, circuit)] + lines  # type: ignore[call-arg]
        except UnknownBranchError:
            # Lists with two columns of buses name a three-winding transformer by two of its three.
            banks = [its for buses, its in self._transformers.items() if ends < buses and len(ends) == 2]
            if found := lines or [names for by_circuit in banks for names in of_circuit(by_circuit)]:
                return found
            raise

    def named_plant(self, text: str) -> str:
        if (found := self.plant(text)) is None:
            raise UnknownBranchError(f"{self._case.name} has no generator {text[:80]!r}.", text, "generators")
        return found

    def plant_at(self, bus: str, unit: str) -> str:
        """As PSS/E names a machine. Where ids are not BUS_UNIT, a number counts the bus's plants in order."""
        bus, generators = self.known_bus(bus), self._case.generators
        here = list(generators.index[generators["bus"] == bus])
        by_unit = {folded(name.removeprefix(f"{bus}_")): name for name in here if name.startswith(f"{bus}_")}
        by_unit = by_unit or {str(number): name for number, name in enumerate(here, 1)}
        if found := by_unit.get(folded(unit)) or (self.plant(unit) in here and self.plant(unit)):
            return found
        there = f"only {', '.join(map(repr, by_unit))}" if here else "nor any other"
        raise UnknownBranchError(f"there is no machine {unit!r} at bus {bus}, {there}.")
