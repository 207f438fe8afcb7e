"""ISIC Revision 4, and NACE Revision 2, which has the same sections and divisions.

Sources of the codes: United Nations Statistics Division and Eurostat. The short titles are ours.
Offices add groups and classes of their own, so a code is usable if its division exists.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from econsurvey.methods.frame.hierarchy import Hierarchy
from econsurvey.methods.frame.written_codes import TOTAL_WORD, plain_code

_OUTLINE = """
A Agriculture, forestry and fishing: 01 Crops and livestock; 02 Forestry; 03 Fishing and fish farms
B Mining and quarrying: 05 Coal; 06 Oil and gas; 07 Metal ores; 08 Other mining; 09 Mining services
C Manufacturing: 10 Food; 11 Beverages; 12 Tobacco; 13 Textiles; 14 Clothing; 15 Leather goods;
 16 Wood products; 17 Paper; 18 Printing; 19 Coke and refined oil; 20 Chemicals;
 21 Pharmaceuticals; 22 Rubber and plastics; 23 Non-metallic mineral products; 24 Basic metals;
 25 Metal products; 26 Electronics and optics; 27 Electrical equipment; 28 Machinery;
 29 Motor vehicles; 30 Other transport equipment; 31 Furniture; 32 Other manufacturing;
 33 Machinery repair and installation
D Electricity and gas: 35 Electricity, gas and steam
E Water and waste: 36 Water supply; 37 Sewerage; 38 Waste and recycling; 39 Site clean-up
F Construction: 41 Buildings; 42 Civil engineering; 43 Building trades
G Trade: 45 Motor trade and repair; 46 Wholesale trade; 47 Retail trade
H Transport and storage: 49 Land transport and pipelines; 50 Water transport; 51 Air transport;
 52 Warehousing and transport support; 53 Post and couriers
I Lodging and food service: 55 Lodging; 56 Food and drink service
J Information and communication: 58 Publishing; 59 Film, video and music; 60 Broadcasting;
 61 Telecommunications; 62 Software and computer services; 63 Information services
K Finance and insurance: 64 Financial services; 65 Insurance and pension funds;
 66 Support to finance and insurance
L Real estate: 68 Real estate
M Professional, scientific and technical services: 69 Law and accounting;
 70 Head offices and consulting; 71 Architecture, engineering and testing; 72 Research;
 73 Advertising and market research; 74 Other professional services; 75 Veterinary services
N Administrative and support services: 77 Rental and leasing; 78 Employment services;
 79 Travel agencies; 80 Security services; 81 Building and landscape services; 82 Office support
O Public administration: 84 Public administration and defence
P Education: 85 Education
Q Health and social work: 86 Health care; 87 Residential care; 88 Other social work
R Arts and recreation: 90 Arts and entertainment; 91 Libraries and museums; 92 Gambling;
 93 Sport and recreation
S Other services: 94 Membership organizations; 95 Repair of computers and household goods;
 96 Other personal services
T Households: 97 Households as employers; 98 Households' production for own use
U Extraterritorial bodies: 99 Extraterritorial bodies
"""
# Each division, and the third digits under it. They tell systems apart, and padding from a code.
_ISIC_GROUPS = """
    01:1234567 02:1234 03:12 05:12 06:12 07:12 08:19 09:19 10:12345678 11:0 12:0 13:19 14:123
    15:12 16:12 17:0 18:12 19:12 20:123 21:0 22:12 23:19 24:123 25:129 26:12345678 27:123459 28:12
    29:123 30:12349 31:0 32:123459 33:12 35:123 36:0 37:0 38:123 39:0 41:0 42:129 43:1239 45:1234
    46:1234569 47:123456789 49:123 50:12 51:12 52:12 53:12 55:129 56:123 58:12 59:12 60:12
    61:1239 62:0 63:19 64:1239 65:123 66:123 68:12 69:12 70:12 71:12 72:12 73:12 74:129 75:0
    77:1234 78:123 79:19 80:123 81:123 82:1239 84:123 85:12345 86:129 87:1239 88:19 90:0 91:0
    92:0 93:12 94:129 95:12 96:0 97:0 98:12 99:0
"""
_WHERE_NACE_DIFFERS = """
    10:123456789 13:1239 17:12 20:123456 21:12 23:12345679 24:12345 25:12345679 28:12349 41:12
    46:12345679 49:12345 50:1234 55:1239 68:123 74:1239 85:123456
"""
_WRITTEN = re.compile(
    r"(?P<section>[A-Ua-u])? ?(?P<digits>[0-9]{1,2}(?:[.,][0-9]+)+|[0-9]+)"
    r"(?:[A-Za-z]|[-/.][0-9A-Z/]{1,5})?(?P<title>[\s:\u2013-].*[^\W\d]{3}.*)?"
)
_SECTION = re.compile(r"([A-Ua-u])(?: ?[:\u2013-] ?[^\W\d]{3}.*)?")
_CLASS_LENGTH = 4


def _read_outline() -> tuple[dict[str, str], dict[str, str]]:
    titles, sections = {}, {}
    for line in _OUTLINE.replace("\n ", " ").strip().splitlines():
        section, divisions = line.split(": ")
        for entry in (section, *divisions.split("; ")):
            code, titles[code] = entry.split(" ", 1)
            sections[code] = section[0]
    return titles, sections


def _groups(*lists: str) -> frozenset[str]:
    digits = {entry[:2]: entry[3:] for listed in lists for entry in listed.split()}
    return frozenset(division + digit for division, own in digits.items() for digit in own)


_TITLES, _SECTION_OF = _read_outline()


@dataclass(frozen=True)
class Isic(Hierarchy):
    """A code is a section's letter, or two to four digits. Further digits are cut.

    A file whose codes have `digits` digits loses the zero of divisions 01 to 09 when it stores
    them as numbers. `lost_zeros` says whether it did; if None, only sure cases are mended.
    """

    lost_zeros: bool | None = None
    digits: int = _CLASS_LENGTH

    system = "isic4"
    name = "ISIC Rev. 4"
    short_name = "ISIC"
    form = "a section's letter or two to four digits"
    full_form = "four-digit"
    groups: ClassVar[frozenset[str]] = _groups(_ISIC_GROUPS)

    @property
    def titles(self) -> Mapping[str, str]:
        return _TITLES

    @property
    def depths(self) -> Mapping[str, int]:
        return {"division": 1, "group": 2, "class": 3}

    def lineage(self, code: str) -> tuple[str, ...]:
        return (_SECTION_OF[code[:2]], *(code[:n] for n in range(2, len(code) + 1)))

    def is_full(self, code: str) -> bool:
        return len(code) == _CLASS_LENGTH

    def spelt(self, text: str) -> str:
        if section := _SECTION.fullmatch(text):
            return section[1].upper()
        found = _WRITTEN.fullmatch(plain_code(text))
        if not found or re.search(TOTAL_WORD, text):
            return text
        division, *rest = re.split("[.,]", found["digits"])
        code = (division.zfill(2) + "".join(rest))[:_CLASS_LENGTH]
        letter = (found["section"] or "").upper()
        return text if letter and letter != _SECTION_OF.get(code[:2]) else code

    def read(self, text: str) -> str:
        digits = plain_code(text)
        if self.lost_zeros is False or len(digits) != self.digits - 1:
            return self.spelt(text)
        sure = self.lost_zeros or not self._is_listed(digits)
        return self.spelt(f"0{digits}" if sure and self.may_have_lost_zero(digits) else text)

    def may_have_lost_zero(self, digits: str) -> bool:
        return digits.isdecimal() and self._is_listed(f"0{digits}")

    def codes(self) -> Iterable[str]:
        divisions = (code for code in _TITLES if len(code) == 2)
        classes = (f"{division}{rest:02}" for division in divisions for rest in range(100))
        return [code for code in classes if self._known(code) == code]

    def _known(self, code: str) -> str | None:
        if code in _TITLES:
            return code
        if not (code.isascii() and code.isdecimal()) or code[:2] not in _TITLES:
            return None
        padded = code[2] == "0" and code[:3] not in self.groups
        return code[: 2 if padded else _CLASS_LENGTH]

    def _is_listed(self, code: str) -> bool:
        return code in _TITLES or code[:3] in self.groups

    def fits(self, text: str) -> bool:
        code = self.read(text)
        return self._is_listed(code) or (code[:2] in _TITLES and not code[2:].strip("0"))

    def code_at(self, level: str, code: str) -> str:
        if level not in self.depths or not code.isdecimal():
            return self.sector_of(code)
        digits = self.depths[level] + 1
        return code[:digits].ljust(digits, "0")

    def implied(self, code: str) -> str:
        # A zero marks a group with one class, and a spreadsheet drops that of 10.20.
        return self.code_at("class", code)


@dataclass(frozen=True)
class Nace(Isic):
    system = "nace2"
    name = "NACE Rev. 2"
    short_name = "NACE"
    groups: ClassVar[frozenset[str]] = _groups(_ISIC_GROUPS, _WHERE_NACE_DIFFERS)
