"""The controls of one aim."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from surveyalloc.errors import InputError
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.result import Result
from surveyalloc_workbench.controls.base import Element, Group
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.common import Wording
from surveyalloc_workbench.controls.numbers import Number, Slider, round_values, steps
from surveyalloc_workbench.controls.targets import CV_STOPS, POINT_STOPS, MarginStops
from surveyalloc_workbench.glossary import TERMS, Term
from surveyalloc_workbench.glossary.aims import WORDINGS
from surveyalloc_workbench.guide.aims import subgroup_columns
from surveyalloc_workbench.guide.topics import has_clusters, rows_in
from surveyalloc_workbench.state import aims
from surveyalloc_workbench.state.aims import Fields
from surveyalloc_workbench.state.variables import variables_of
from surveyalloc_workbench.values.roles import Row
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.typed_numbers import Scale, write_number

FAMILY = "aim "
"""How the field of each control begins. A dashboard frees one by that, such as "aim 1: detect"."""
EFFECT_STOPS = round_values(0.005, 0.4)
POWER_STOPS = [*steps(0.5, 0.95, 0.05), 0.99]
OVERLAP_STOPS = steps(0, 1, 0.05)
CORRELATION_STOPS = [*steps(0, 0.95, 0.05), 0.99]
_FORMS = [
    Option("An effect to detect", "detect"),
    Option("A margin of error", "margin"),
    Option("A CV", "cv"),
    Option("Nothing: only report it", None),
]
_TYPED = ("correlation", None)
"""The source of a correlation is a setting, and the column that it names."""

Reader = Callable[[Fields], Any]
Writer = Callable[[State, Fields, Any], Fields]


class _Range(NamedTuple):
    """What a box takes. The core's own refusals speak of fractions, where a page shows percentages."""

    low: float
    high: float
    scale: Scale
    allows_zero: bool = True

    def check(self, value: float | None) -> None:
        if value is None or (self.low <= value <= self.high and (self.allows_zero or value != 0)):
            return
        low, high, found = (write_number(each, self.scale) for each in (self.low, self.high, value))
        start = f"from {low}" if self.allows_zero or self.low else "above 0"
        remedy = f"Type a number {start}{f', up to {high}' * (self.high < inf)}."
        if value == 0 and self.low < 0:
            remedy = "Type the smallest effect that matters."
        # A correlation of 60 is meant as 0.6.
        nearest = value / 100 if self.scale is Scale.FACTOR and 1 < value <= 100 else None
        raise InputError(f"This cannot be {found}.", remedy, nearest=nearest)


_POWER = _Range(0.5, 0.9999, Scale.PERCENT)
_OVERLAP = _Range(0, 1, Scale.PERCENT)
_SHARE = _Range(0, 1, Scale.PERCENT, allows_zero=False)
_CV = _Range(0, inf, Scale.PERCENT, allows_zero=False)
_MOST_POINTS = 0.99


def _sizes(in_points: bool, *, signed: bool = False) -> _Range:
    most = _MOST_POINTS if in_points else inf
    return _Range(
        -most if signed else 0, most, Scale.PERCENT if in_points else Scale.AMOUNT, allows_zero=False
    )


def field_of(place: int, name: str) -> str:
    return f"{FAMILY}{place + 1}: {name}"


def _named(labels: Sequence[str]) -> list[Option]:
    return [Option(label, label) for label in labels]


def _source(fields: Fields) -> tuple[str, str | None]:
    named = (name for name in ("correlation", "earlier") if isinstance(fields.get(name), str))
    return next(((name, fields[name]) for name in named), _TYPED)


def _first(fields: Fields) -> str | None:
    return fields["between"][0] if fields.get("between") else fields["domain"]


def _second(fields: Fields) -> str | None:
    return fields["between"][1] if fields.get("between") else None


def _pair(first: str | None, second: str | None) -> Fields:
    is_pair = first is not None and second not in (None, first)
    return {"domain": None if is_pair else first, "between": (first, second) if is_pair else None}


@dataclass(frozen=True)
class AimSettings:
    place: int
    kind: str
    result: Callable[[], Result | None]
    """The one on show, which tells how large an amount is."""

    def controls(self) -> list[Element]:
        rounds = [Group(self._rounds, has_clusters)] * aims.has_two_rounds(self.kind)
        return [*self._measured(), Group(self._precision, self._unit), *rounds, *self._where(), self._form()]

    def fields(self, state: State) -> Fields:
        return aims.fields_of(aims.aims_of(state)[self.place])

    def _field(self, name: str) -> str:
        return field_of(self.place, name)

    def _bound(
        self, read: str | Reader, write: Writer | None = None, within: _Range | None = None
    ) -> dict[str, Any]:
        """The `read` and `write` of a control: for one setting of the aim, or by these functions."""

        def changes(state: State, value: Any) -> dict[str, Any]:
            if within:
                within.check(value)
            own = write(state, self.fields(state), value) if write else {str(read): value}
            return aims.edited(state, self.place, own)

        def value(state: State) -> Any:
            return self.fields(state)[read] if isinstance(read, str) else read(self.fields(state))

        return {"read": value, "write": changes}

    def _choice(
        self,
        term: Term,
        options: Callable[[State], Sequence[Option]],
        read: str | Reader,
        write: Writer | None = None,
        *,
        when: Callable[[State], object] | None = None,
    ) -> Choice:
        """A value that is none of the options, as a design file may have it, is shown as one more."""
        bound = self._bound(read, write)

        def offered(state: State) -> Sequence[Option]:
            own, value = options(state), bound["read"](state)
            label = value[-1] if isinstance(value, tuple) else value
            return own if value in [option.value for option in own] else [*own, Option(str(label), value)]

        def applies(state: State) -> bool:
            return len(offered(state)) > 1 and bool(when is None or when(state))

        return Choice(self._field(term.name), offered, term, when=applies, **bound)

    def _what(self, name: str, title: str, options: Callable[[State], Sequence[Option]]) -> Choice:
        def write(state: State, fields: Fields, value: Hashable) -> Fields:
            # A ratio's other part gives way, as it cannot be the same.
            other = {"numerator": "denominator", "denominator": "numerator"}.get(name)
            swapped = {other: fields[name]} if other and fields[other] == value else {}
            return aims.measuring(state, fields, {name: value, **swapped}, self.result())

        return self._choice(Term(title), options, name, write)

    def _measured(self) -> list[Element]:
        def variables(state: State) -> list[Option]:
            return _named(variables_of(state))

        def with_all(state: State) -> list[Option]:
            own, every = variables(state), Option("Every variable", None)
            if len(own) == 1:
                return own if self.fields(state)["variable"] else [every]
            return [every, *own]

        def members(state: State) -> list[Option]:
            columns = subgroup_columns(state.table, has_units=rows_in(state).row is Row.UNIT)
            return [Option("I type their share", None), *_named(columns)]

        def column(fields: Fields) -> str | None:
            return fields["share"] if isinstance(fields["share"], str) else None

        if self.kind == "ratio":
            return [
                self._what("numerator", "Total of", variables),
                self._what("denominator", "Over", variables),
                *self._correlation("aim pair correlation", "as listed"),
            ]
        controls: list[Element] = [self._what("variable", "Variable", with_all)]
        if self.kind == "subgroup":
            estimates = [Option("Its mean or percentage", "mean"), Option("Its total", "total")]
            controls += [
                self._choice(
                    TERMS["aim members"],
                    members,
                    column,
                    lambda _, __, name: {"share": name or aims.USUAL_SHARE},
                ),
                Number(
                    self._field("share"),
                    "aim share",
                    percent=True,
                    when=lambda state: column(self.fields(state)) is None,
                    **self._bound("share", within=_SHARE),
                ),
                Wording(self._field("name"), Term("Name of the subgroup"), **self._bound("name")),
                self._what("of", "Estimate", lambda _: estimates),
            ]
        return controls

    def _form(self) -> Choice:
        def write(state: State, fields: Fields, form: str | None) -> Fields:
            return aims.in_form(state, fields, form, self.result())

        return self._choice(TERMS["aim form"], lambda _: _FORMS, aims.form_of, write)

    def _unit(self, state: State) -> tuple[str | None, bool]:
        return aims.form_of(self.fields(state)), aims.in_points(state, self.fields(state))

    def _precision(self, unit: tuple[str | None, bool]) -> list[Element]:
        (form, in_points), title = unit, WORDINGS[self.kind].title.lower()
        field = self._field(form or "")
        power = Slider(
            self._field("power"),
            POWER_STOPS,
            "aim power",
            percent=True,
            **self._bound("power", within=_POWER),
        )
        if form is None:
            return [power] * aims.compares(self.kind)
        if form == "cv":
            help_line = "Relative to the first level." * aims.compares(self.kind)
            term = Term(f"CV of the {title}", "", help_line)
            return [Slider(field, CV_STOPS, term, percent=True, **self._bound("cv", within=_CV))]
        points = ", in points" * in_points
        if form == "margin":
            bound = self._bound("margin", within=_sizes(in_points))
            stops = POINT_STOPS if in_points else MarginStops(bound["read"])
            return [
                Slider(field, stops, Term(f"Margin of the {title}{points}", "±"), percent=in_points, **bound)
            ]

        def sized(state: State, fields: Fields, size: float) -> Fields:
            return {"detect": -abs(size) if size < 0 or fields["detect"] < 0 else size}

        def signed(state: State, fields: Fields, falls: bool) -> Fields:
            return {"detect": abs(fields["detect"]) * (-1 if falls else 1)}

        def has_sign(state: State) -> bool:
            return (in_points and aims.has_two_rounds(self.kind)) or self.fields(state)["detect"] < 0

        bound = self._bound(lambda fields: abs(fields["detect"]), sized, _sizes(in_points, signed=True))
        term = TERMS["aim detect"]._replace(name=f"{WORDINGS[self.kind].effect} to detect{points}")
        effect = Slider(
            field, EFFECT_STOPS if in_points else MarginStops(bound["read"]), term, percent=in_points, **bound
        )
        ways = [Option("A rise", False), Option("A fall", True)]
        direction = self._choice(
            TERMS["aim direction"], lambda _: ways, lambda f: f["detect"] < 0, signed, when=has_sign
        )
        return [effect, direction, power]

    def _rounds(self, clustered: bool) -> list[Element]:
        def kept(state: State, fields: Fields, overlap: float) -> Fields:
            is_new = overlap == 0 and aims.lacks_correlation({**fields, "overlap": overlap})
            return {"overlap": None if is_new else overlap}

        def stays(state: State) -> bool:
            fields = self.fields(state)
            return fields["staying"] != 1 or (bool(fields["overlap"]) and not clustered)

        family = f"aim {'cluster ' * clustered}"
        overlap = self._bound(lambda fields: fields["overlap"] or 0, kept, _OVERLAP)
        return [
            Slider(self._field("overlap"), OVERLAP_STOPS, f"{family}overlap", percent=True, **overlap),
            *self._correlation(f"{family}correlation", "0 to 1"),
            Number(
                self._field("staying"),
                "aim staying",
                percent=True,
                when=stays,
                **self._bound("staying", within=_SHARE),
            ),
        ]

    def _correlation(self, term: str, blank: str) -> list[Element]:
        has_rounds = aims.has_two_rounds(self.kind)

        def sources(state: State) -> list[Option]:
            def columns() -> list[str]:
                frame = (state["pilot"] or state.table).frame
                numbers = frame.select_dtypes("number")
                return list(numbers if has_units else numbers.columns[(numbers.abs().max() <= 1).to_numpy()])

            has_units = rows_in(state).row is Row.UNIT or state["pilot"] is not None
            if has_units and not has_rounds:
                return [Option("A number", _TYPED)]
            source = state["pilot"] or state.table
            name, wording = ("earlier", "Earlier values in {}") if has_units else ("correlation", "Column {}")
            found = source.remember(("columns for a correlation", has_units), columns)
            return [Option("A number", _TYPED), *(Option(wording.format(c), (name, c)) for c in found)]

        def from_source(state: State, fields: Fields, source: tuple[str, str | None]) -> Fields:
            return dict.fromkeys(fields.keys() & {"correlation", "earlier"}) | {source[0]: source[1]}

        def is_typed(state: State) -> bool:
            return _source(self.fields(state)) == _TYPED

        field = self._field("correlation")
        bound = self._bound("correlation", within=_Range(0 if has_rounds else -1, 1, Scale.FACTOR))
        options = {"scale": Scale.FACTOR, "blank": blank, "when": is_typed, **bound}
        return [
            Slider(field, CORRELATION_STOPS, term, **options)
            if has_rounds
            else Number(field, term, **options),
            self._choice(TERMS["aim source"], sources, _source, from_source),
        ]

    def _where(self) -> list[Element]:
        in_pairs = aims.has_two_domains(self.kind)

        def partitions(state: State) -> list[Option]:
            names = [p.name for p in aims.partitions_for(state, None) if len(p) > 1 or not in_pairs]
            own = [Option("The whole population" if n == WHOLE_POPULATION else f"By {n}", n) for n in names]
            if len(own) <= 1:
                return own if self.fields(state)["partition"] else [Option("All domains", None)]
            return [Option("All domains", None), *own]

        def domains(state: State, without: str | None = None) -> list[Option]:
            fields = self.fields(state)
            found = aims.partitions_for(state, fields["partition"])
            divided = [partition for partition in found if len(partition) > 1]
            is_clear = len(divided) == 1 and (in_pairs or len(found) == 1)
            return _named([label for label in divided[0].labels if label != without]) if is_clear else []

        def in_partition(state: State, fields: Fields, name: str | None) -> Fields:
            return {"partition": name, **dict.fromkeys(fields.keys() & {"domain", "between"})}

        where = self._choice(Term("For"), partitions, "partition", in_partition)
        if not in_pairs:
            return [
                where,
                self._choice(Term("Domain"), lambda s: [Option("Each", None), *domains(s)], "domain"),
            ]
        first = self._choice(
            Term("Between"),
            lambda state: [Option("Every pair", None), *domains(state)],
            _first,
            lambda state, fields, name: _pair(name, _second(fields)),
        )
        second = self._choice(
            Term("And"),
            lambda state: [Option("Each other", None), *domains(state, _first(self.fields(state)))],
            _second,
            lambda state, fields, name: _pair(_first(fields), name),
            when=lambda state: _first(self.fields(state)),
        )
        return [where, first, second]
