import pandas as pd

from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.responses.placement import place_rows

PREFIXES = {"5411": "law", "5412": "books", "2211": "power", "23": "mixed", "42": "mixed"}
MAP = IndustryMap("own", PREFIXES, {name: name for name in PREFIXES.values()})
HOME = {"sector": "54", "industry": "law", "naics": "541110", "state": "OH"}
# The naics, industry and state reported; then the sector, industry, naics and state placed.
CASES = [
    ((None, None, None), ("54", "law", "541110", "OH")),
    (("221111", None, "TX"), ("22", "power", "221111", "TX")),
    ((None, "power", None), ("22", "power", "", "OH")),
    (("221111", "books", None), ("54", "books", "", "OH")),
    (("54", None, None), ("54", "law", "541110", "OH")),
    (("22", None, None), ("22", "power", "22", "OH")),
    (("n/a", None, None), ("54", "law", "541110", "OH")),
    (("423110", None, None), ("42", "mixed", "423110", "OH")),
    ((None, None, None), ("54", "law", "541110", "OH")),
]


def test_each_row_is_placed_by_its_industry_then_its_code_then_its_company(in_memory):
    index = range(100, 100 - len(CASES), -1)
    columns = ["naics", "industry", "state"]
    rows = pd.DataFrame([row for row, _ in CASES], index, columns, dtype="str")
    no_payroll = in_memory.design.classification.coded_payroll[:0]
    placed = place_rows(rows, pd.DataFrame(HOME, index, dtype="str"), MAP, no_payroll)
    assert placed.index.equals(rows.index)
    assert list(map(tuple, placed.fillna("").to_numpy())) == [place for _, place in CASES]
