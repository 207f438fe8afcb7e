"""The `frame`, `strata` and `sample` tasks of a survey whose sample was drawn elsewhere."""

from econsurvey.stages.frame import stage as frame
from econsurvey.stages.sampling import stage as sampling
from tasks.plumbing.stage import Reads, stage

READS = Reads(
    settings=("classification", "geography", "design.industries"),
    inputs=("sample", "naics", "industries"),
)

read_adopted = stage("frame", READS)(frame.read_adopted)
adopt_strata = stage("strata", Reads())(sampling.adopt_strata)
adopt_sample = stage("sample", Reads())(sampling.adopt_sample)
