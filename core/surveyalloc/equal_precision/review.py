"""An equal-precision plan beside its answers, and the plan of its next round."""

from surveyalloc.analysis.draft import Draft
from surveyalloc.analysis.learning import one_variable_settings, stratum_moments
from surveyalloc.analysis.review import Moments, Review
from surveyalloc.arrays import Floats
from surveyalloc.design import PerRow
from surveyalloc.equal_precision.design import EqualPrecision
from surveyalloc.equal_precision.growth import EqualPrecisionGrowth
from surveyalloc.equal_precision.problem import build_problem
from surveyalloc.numerics.ramps import quotient


class EqualPrecisionReview(Review[EqualPrecision]):
    def given_effects(self, variable: str) -> Floats:
        return self.averaged(self.design.deff, "deff")

    def planned_moments(self, variable: str) -> Moments:
        strata = build_problem(self.design, self.table).listed
        return Moments(quotient(strata.total, strata.size), strata.sd)

    def growth(self) -> type[EqualPrecisionGrowth]:
        return EqualPrecisionGrowth

    def next_round(self, draft: Draft, response: PerRow) -> EqualPrecision:
        design = self.design.replace(response=response)
        for name in self.variables:
            draft.on_moments([name], "stratum")
            found = one_variable_settings(self, draft, name, stratum_moments(self, name), self.stratum_of_row)
            design = design.replace(domain_total=None, **found)
        return design
