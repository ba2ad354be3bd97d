"""The change of each estimate since an earlier round, with its error."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc.analysis.common import Common, Pairs, common_to, numbered_alike
from surveyalloc.analysis.covariance import Covariance
from surveyalloc.analysis.estimation import Estimator, Extension, Linearised, Request, Round, stacked
from surveyalloc.analysis.intervals import student
from surveyalloc.analysis.layout import CERTAIN
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, SurveyError, listing
from surveyalloc.labels import LabelFinder, natural_order
from surveyalloc.numerics.ramps import quotient
from surveyalloc.progress import Progress
from surveyalloc.sampling.sample import Sample
from surveyalloc.table import joined_labels

FEW_COMMON = 10
"""Units or clusters that were drawn by chance. Fewer say little of a correlation."""
_KINDS = {"mean": ("mean_se", ""), "total": ("se", "total_"), "ratio": ("ratio_se", "ratio_")}
"""For each estimate, the column of its error, and how those of its change begin."""
_CANCELLED = 1e-12
"""A variance below this share of those of the two rounds is 0 but for rounding."""
_FLAGS = ("rough", "doubtful")
_INDEPENDENT = (
    "The two rounds are taken as independent samples, so the variance of a change is the sum of theirs."
)


@dataclass(frozen=True, eq=False)
class Compared:
    """Two rounds' estimators for the same answers. What is by round has the earlier first."""

    estimators: tuple[Estimator, Estimator]
    common: Common
    places: tuple[Ints, Ints]
    """By round, for each of its domains, that of the table."""
    count: int
    """The table's domains."""

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance.of(self.estimators[0].weights, self.estimators[1].weights, self.common)

    @cached_property
    def counts(self) -> dict[str, Ints]:
        """The units, and any clusters, that have answers in a domain in both rounds."""
        inside = [own.inside for own in self.estimators]
        found = {"common": self._in_both(inside, self._of_units)}
        if self.common.clusters is not None:
            found["common_clusters"] = self._in_both(inside, self._of_clusters)
        return found

    @cached_property
    def is_few(self) -> Flags:
        """Where the error depends on a correlation that few items show."""
        first, second = self._drawn
        is_moot = self.covariance.is_independent | (first == 0) | (second == 0)
        return (self._shared < FEW_COMMON) & ~is_moot

    def columns(
        self, tables: Sequence[pd.DataFrame], linearised: Sequence[dict[str, Linearised]]
    ) -> dict[str, np.ndarray]:
        earlier, later = tables
        found = {"previous_n": earlier["n"].to_numpy(), **self.counts}
        for kind, covariance in self._covariances(linearised).items():
            error, start = _KINDS[kind]
            first, second = (own[error].to_numpy() for own in tables)
            apart = first**2 + second**2
            variance = apart - 2 * covariance
            variance = np.where(variance < _CANCELLED * apart, 0, variance)
            df = self._df(tables, first**2, second**2, variance)
            change = (later[kind] - earlier[kind]).to_numpy()
            reach = student(self.estimators[1].confidence, df) * np.sqrt(variance)
            found |= {
                f"previous_{kind}": earlier[kind].to_numpy(),
                f"previous_{error}": first,
                f"{start}change": change,
                f"{start}change_se": np.sqrt(variance),
                f"{start}change_low": change - reach,
                f"{start}change_high": change + reach,
            }
            if kind == "mean":
                correlation = covariance / np.where(first * second > 0, first * second, np.nan)
                found |= {"change_df": df, "correlation": np.clip(correlation, -1, 1)}
        return found | {"few_common": self.is_few & ~np.isnan(found["change_se"])}

    def _covariances(self, linearised: Sequence[dict[str, Linearised]]) -> dict[str, Floats]:
        """By kind of estimate. The part of an error that is `rough` counts as independent."""
        kinds = [kind for kind in _KINDS if kind in linearised[1]]
        errors = np.zeros((2, len(kinds), self.count))
        for side, own in enumerate(linearised):
            errors[side][:, self.places[side]] = [own[kind].error for kind in kinds]
        values = [np.array([own[kind].values for kind in kinds]) for own in linearised]
        correlations = self.covariance.correlations(values, self._domains, self.is_few)
        return dict(zip(kinds, errors[0] * errors[1] * correlations, strict=True))

    def _df(self, tables: Sequence[pd.DataFrame], first: Floats, second: Floats, variance: Floats) -> Floats:
        """Satterthwaite's, for three parts: each round's own items, and the differences of the common ones.

        Where a unit's two values are much alike, nearly all of the error comes from the few that rotate.
        """
        degrees = [own["df"].to_numpy() for own in tables]
        shared = self._shared * (not self.covariance.is_independent)
        rotating = [1 - quotient(shared, drawn) for drawn in self._drawn]
        own = [rotating[0] * first, rotating[1] * second]
        scale = np.minimum(quotient(variance, own[0] + own[1]), 1)
        rest = np.where(shared > 0, np.maximum(variance - own[0] - own[1], 0), 0)
        parts = [own[0] * scale, own[1] * scale, rest]
        freedom = [rotating[0] * degrees[0], rotating[1] * degrees[1], (1 - rotating[1]) * degrees[1]]
        noise = np.sum([quotient(part**2, df) for part, df in zip(parts, freedom, strict=True)], axis=0)
        df = np.where(noise > 0, quotient(np.sum(parts, axis=0) ** 2, noise), np.minimum(*degrees))
        return np.where(np.isnan(variance), np.nan, np.maximum(df, 1))

    @cached_property
    def _domains(self) -> list[Ints]:
        return [places[own.domains.codes] for places, own in zip(self.places, self.estimators, strict=True)]

    @cached_property
    def _by_chance(self) -> list[Flags]:
        return [own.inside & own.weights.by_chance for own in self.estimators]

    @cached_property
    def _items(self) -> list[Ints]:
        """By round and row, a number for the first thing that was drawn by chance, the same in both."""
        units = self._of_units
        if self.common.clusters is None:
            return units
        certain = [own.weights.layout.pi_psu >= CERTAIN for own in self.estimators]
        return [np.where(certain[side], 2 * units[side], 2 * self._of_clusters[side] + 1) for side in (0, 1)]

    @cached_property
    def _drawn(self) -> list[Floats]:
        """By round and domain, the items with answers."""
        return [
            self._by_domain(self._entries(side, self._by_chance[side], self._items[side])) for side in (0, 1)
        ]

    @cached_property
    def _shared(self) -> Floats:
        return self._in_both(self._by_chance, self._items).astype(float)

    @cached_property
    def _of_clusters(self) -> list[Ints]:
        """By round and row, a number for the cluster, which is the same in both."""
        rows = self.common.clusters
        first, second = (own.weights.layout.stages[0].item for own in self.estimators)
        assert rows is not None and first is not None and second is not None
        pairs = Pairs(first[rows.earlier], second[rows.later])
        return [first, numbered_alike(pairs, len(first), len(second))[second]]

    @cached_property
    def _of_units(self) -> list[Ints]:
        first, second = (len(own.inside) for own in self.estimators)
        return [np.arange(first), numbered_alike(self.common.units, first, second)]

    def _in_both(self, rows: Sequence[Flags], items: Sequence[Ints]) -> Ints:
        first, second = (self._entries(side, rows[side], items[side]) for side in (0, 1))
        return self._by_domain(np.intersect1d(first, second, assume_unique=True)).astype(np.int64)

    def _entries(self, side: int, rows: Flags, items: Ints) -> Ints:
        """A code for each item's part of a domain."""
        return np.unique(items[rows].astype(np.int64) * self.count + self._domains[side][rows])

    def _by_domain(self, entries: Ints) -> Floats:
        return np.bincount(entries % self.count, minlength=self.count).astype(float)


def changes(
    sample: Sample | pd.DataFrame,
    previous: Sample | pd.DataFrame,
    request: Request,
    id: Sequence[str],
    progress: Progress,
    extension: Extension | None,
) -> pd.DataFrame:
    """What `surveyalloc.estimate` gives with an earlier round."""
    later = Round(sample, request)
    with _of_earlier_round(reading=True):
        earlier = Round(previous, request)
    notices: list[str] = []
    common = common_to([earlier, later], id, notices)
    names, found = _matched_variables(earlier, later), {}
    compared = None
    for done, (name, before) in enumerate(names.items()):
        progress(done / len(names), "Estimating")
        asked = earlier.asked(before), later.asked(name)
        with _of_earlier_round():
            first, of_first = earlier.estimated(asked[0])
        second, of_second = later.estimated(asked[1], extension)
        index, places = _all_domains(first.index, second.index)
        tables = [_widened(own, rows, index) for own, rows in zip((first, second), places, strict=True)]
        if compared is None or compared.estimators != (of_first, of_second):
            in_table = index.get_indexer(later.domains.index)
            compared = Compared((of_first, of_second), common, (places[0], in_table), len(index))
        linearised = [
            of_first.linearised(asked[0].values, earlier.below),
            of_second.linearised(asked[1].values, later.below),
        ]
        columns = compared.columns(tables, linearised)
        if asked[0].is_share and asked[1].is_share:
            columns |= _of_proportions(columns, *tables)
        flags = {f"previous_{flag}": tables[0][flag].to_numpy() for flag in _FLAGS}
        found[name] = pd.concat([tables[1], pd.DataFrame(columns | flags, index=index)], axis=1)
        notices += [_INDEPENDENT] * compared.covariance.is_independent
    of_earlier = [f"In the earlier round: {own}" for own in earlier.notices if own not in later.notices]
    rows = stacked(found, [*later.notices, *of_earlier, *notices])
    rows.attrs["notices"] += tuple(_on_changes(rows))
    return rows


@contextmanager
def _of_earlier_round(reading: bool = False) -> Iterator[None]:
    try:
        yield
    except SurveyError as error:
        remedy = error.remedy
        if reading and error.field in ("variables", "denominator", "among", "by"):
            remedy += " Both rounds need the column under the same name."
        raise InputError(
            f"In the earlier round: {error.cause}", remedy, field="previous", found=error.found
        ) from None


def _matched_variables(earlier: Round, later: Round) -> dict[str, str]:
    """The earlier round's name for each of the later one's. A category that one lacks has a share of 0."""
    finder = LabelFinder(known := list(earlier.columns))
    places = {name: finder.position(name) for name in later.columns}
    names = {name: name if place is None else known[place] for name, place in places.items()}
    names |= {name: name for name in known if name not in names.values()}
    for name, before in names.items():
        earlier.add_category(before)
        later.add_category(name)
    return names


def _all_domains(earlier: pd.Index, later: pd.Index) -> tuple[pd.Index, tuple[Ints, Ints]]:
    """Those of either round, and the places among them of each round's own."""
    labels, before = joined_labels(later), joined_labels(earlier)
    finder = LabelFinder(labels)
    places = np.array([-1 if (place := finder.position(label)) is None else place for label in before])
    # Another spelling gives way to the same one, and two other spellings to neither.
    is_taken = pd.Series(places).duplicated(keep=False).to_numpy()
    places[is_taken & (np.array(labels, dtype=object)[places] != before)] = -1
    gone = np.flatnonzero(places < 0)
    if not len(gone):
        return later, (places, np.arange(len(later)))
    places[gone] = len(later) + np.arange(len(gone))
    index = later.append(earlier[gone].set_names(later.names))
    labels = joined_labels(index)
    order = np.array(sorted(range(len(index)), key=lambda place: natural_order(labels[place])))
    rank = np.argsort(order)
    return index[order], (rank[places], rank[: len(later)])


def _widened(found: pd.DataFrame, places: Ints, index: pd.Index) -> pd.DataFrame:
    found = found.set_axis(places).reindex(range(len(index))).set_axis(index)
    flags = {name: found[name].eq(True) for name in _FLAGS}
    return found.assign(n=found["n"].fillna(0).astype(np.int64), **flags)


def _of_proportions(
    columns: dict[str, Floats], earlier: pd.DataFrame, later: pd.DataFrame
) -> dict[str, Floats]:
    """At 0 and 1 a round shows no error. Newcombe's (1998) interval is then made of the rounds' own."""
    at_edge = (earlier["mean"].isin((0, 1)) | later["mean"].isin((0, 1))).to_numpy()
    below = np.hypot(later["mean"] - later["low"], earlier["high"] - earlier["mean"])
    above = np.hypot(later["high"] - later["mean"], earlier["mean"] - earlier["low"])
    low = np.where(at_edge, columns["change"] - below, columns["change_low"])
    high = np.where(at_edge, columns["change"] + above, columns["change_high"])
    return {"change_low": np.maximum(low, -1), "change_high": np.minimum(high, 1)}


def _on_changes(rows: pd.DataFrame) -> list[str]:
    notices, of_all = [], f"of {len(rows):,} changes"
    if (once := (rows["n"] > 0) != (rows["previous_n"] > 0)).any():
        labels = dict.fromkeys(joined_labels(rows.index[once].droplevel(-1)))
        notices.append(f"{listing(labels)}: there are answers from only one round, and so no change.")
    if few := int(rows["few_common"].sum()):
        notices.append(
            f"The errors of {few:,} {of_all} are rough, as the rounds have fewer than {FEW_COMMON} answers "
            "or clusters in common there, apart from those taken with certainty. Where the samples avoid "
            "each other, the errors allow for the most that this can add."
        )
    if blind := int((rows["change"].notna() & rows["change_se"].isna()).sum()):
        notices.append(f"{blind:,} {of_all} have no standard error, as one of their rounds has none.")
    for flag, what in (("rough", "a rough standard error"), ("doubtful", "a doubtful interval")):
        if count := int((rows[f"previous_{flag}"] | rows[flag])[rows["change_se"].notna()].sum()):
            notices.append(f"{count:,} {of_all} have {what}, as the estimate of one round has.")
    return notices
