"""A tally of exceptions, as the statistics that are published."""

from tailwatch import measures
from tailwatch.estimators.estimate import known
from tailwatch.monitor.schema import ScoreRecord, TestRecord

Tally = tuple[int, int, int, int, int, float, int]
"""The fields of a ``TALLY``."""


def score(tally: Tally, level: float) -> ScoreRecord:
    observations, exceptions, repeats, first, latest, severity, _ = tally
    record: ScoreRecord = {
        "observations": observations,
        "exceptions": exceptions,
        "expected": round(observations * (1 - level), 9),
        "kupiec": None,
        "independence": None,
        "conditional_coverage": None,
        "zone": None,
        "z2": None,
    }
    if observations:
        entered = exceptions - repeats - first
        left = exceptions - repeats - (latest == observations)
        calm = observations - 1 - entered - left - repeats
        coverage = measures.kupiec(exceptions, observations, level)
        independence = measures.christoffersen(calm, entered, left, repeats)
        record["kupiec"], record["independence"] = _test(coverage), _test(independence)
        record["conditional_coverage"] = _test(
            measures.conditional_coverage(coverage, independence)
        )
        record["zone"] = measures.basel_zone(exceptions, observations, level)
        record["z2"] = known(measures.z2(severity, observations, level))
    return record


def _test(result: measures.ChiSquareTest) -> TestRecord:
    return {"statistic": result.statistic, "p_value": result.p_value}
