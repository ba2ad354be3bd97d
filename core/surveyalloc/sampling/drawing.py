"""Drawing the sample of any design."""

from surveyalloc.progress import Progress, silent
from surveyalloc.result import Result
from surveyalloc.sampling.adapters import adapter_for
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.seeds import checked_seed


def draw(result: Result, *, seed: int | None = None, progress: Progress = silent) -> Sample:
    """Select the sample of a result's whole-number design.

    Multi-way designs use the cube method, two-stage designs their first-stage scheme and then simple random
    sampling, and the others stratified simple random sampling. The same result and seed give the same
    sample. Without a seed, one is chosen and kept in `Sample.seed`.
    """
    adapter, seed = adapter_for(result), checked_seed(seed)
    progress(0.0, "Drawing the sample")
    sample = adapter.draw(result, seed, progress)
    progress(1.0, "Drawing the sample")
    return sample
