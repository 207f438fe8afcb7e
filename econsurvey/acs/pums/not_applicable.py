"""What extracts of the PUMS hold where the published file has a blank.

The Census Data API, and so tidycensus, gives a value just below a variable's range. IPUMS gives
0 or a row of nines. Each number listed here lies outside the range of its variable.
"""

import re
from collections.abc import Collection

_NAMES_BY_CODES = {
    ("-60000",): "FINCP HINCP",
    ("-19999",): "PINCP",
    ("-10001",): "INTP PERNP SEMP",
    ("-1",): "BDSP CONP INSP MHP NOC NRC OIP PAP POVPIP RETP SMOCP SSIP SSP TAXAMT VALP VEH WAGP",
    ("-1", "0"): "GRNTP GRPIP JWMNP JWRIP MRGP OCPIP RMSP RNTP SMP WKHP WKWN "
    "ACR BATH BLD COW DDRS DECADE DOUT DPHY DREM ENG ESR FER HFL HHL HHT JWTR JWTRNS KIT LANX "
    "LNGI MIG MIL MSP MV PLM SCH SCHG SCHL TEN VACS WKL WKW YBL",
    ("1",): "NPF",
    ("N",): "FOD1P FOD2P INDP LANP NAICSP OCCP SOCP",
    # IPUMS
    ("9999998", "9999999"): "FTOTINC HHINCOME INCTOT VALUEH",
    ("999998", "999999"): "INCWAGE",
    ("999999",): "INCBUS00 INCINVST INCRETIR",
    ("99999",): "INCOTHER INCSS INCSUPP INCWELFR OWNCOST",
    ("0",): "CLASSWKR EMPSTAT LABFORCE OWNERSHP POVERTY TRANTIME TRANWORK UHRSWORK VETSTAT",
}
_CODES = {name: codes for codes, names in _NAMES_BY_CODES.items() for name in names.split()}
# Beside real blanks these are values: the greatest loss in older files, or someone's recoding.
_VALUES_BESIDE_BLANKS = ("-19999", "0", "1")
_SUSPECT = re.compile(r"-(1|9+|10001|19999|60000|([2-9])\2{8})|9{3,}[89]")

BLANK_WORD = r"(?i:NA|NaN|NULL|<NA>|\\N|\.|#?N/A( \(.*)?|N\.A\./*)"
"""From R, pandas, SAS, databases, and the labels of the data dictionary."""
BLANK_AMONG_NUMBERS = r"b+|None"
"""The data dictionary's and Python's. Among words, either may be a value."""


def codes_for(variable: str, *, has_blanks: bool) -> list[str]:
    """Return the codes that mean "not applicable" in a variable, as plain numbers or words."""
    codes = _CODES.get(variable.upper(), ())
    return [code for code in codes if not (has_blanks and code in _VALUES_BESIDE_BLANKS)]


def suspects(values: Collection[str]) -> list[str]:
    """Return those of the values that other variables use for "not applicable"."""
    return sorted(value for value in values if _SUSPECT.fullmatch(value))
