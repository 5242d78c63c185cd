"""Records to match: a few publications, each of which a test varies by replacing some of its fields."""

from support.marc import iso2709
from zbroker.records.description import describe
from zbroker.records.raw import RawRecord


def coded(year="1981", language="eng", form=" ", end="    "):
    """An 008, with the form of item where books have it."""
    return f"008 240101s{year}{end}xx      {form}     000 0 {language} d"


class Publication:
    def __init__(self, kind, *lines):
        self.kind, self.lines = kind, lines

    def but(self, *changes, kind=None):
        """With these fields in place of those with their tags. A bare tag removes the field."""
        replaced = {change[:3] for change in changes}
        kept = [line for line in self.lines if line[:3] not in replaced]
        return Publication(kind or self.kind, *kept, *(change for change in changes if len(change) > 3))

    @property
    def raw(self):
        lines = sorted(self.lines, key=lambda line: line[:3])
        return RawRecord(iso2709(*lines, leader=f"00000n{self.kind} a2200000 a 4500"))

    @property
    def description(self):
        return describe(self.raw)


BOOK = Publication(
    "am",
    coded(),
    "100 1_$aDarwin, Charles,$d1809-1882.",
    "245 14$aThe formation of vegetable mould :$bwith observations on the habits of worms /$cby Charles Darwin.",
    "260 __$aLondon :$bJohn Murray,$c1981.",
    "300 __$a326 p. :$bill. ;$c20 cm.",
)
REPORT = Publication(
    "am",
    coded(),
    "110 1_$aUnited States.$bCongress.$bHouse.$bCommittee on Rules.",
    "245 10$aProviding for the consideration of H.R. 120 :$breport.",
    "260 __$aWashington :$bG.P.O.,$c1981.",
    "300 __$a2 p. ;$c24 cm.",
)
SCORE = Publication(
    "cm",
    coded(language="zxx"),
    "100 1_$aSchubert, Franz,$d1797-1828.",
    "245 10$aQuartet for two violins, viola and violoncello /$cFranz Schubert.",
    "260 __$aLeipzig :$bLindenblatt,$c1981.",
    "300 __$a1 score (44 p.) ;$c31 cm.",
)
RECORDING = Publication(
    "jm",
    coded(language="zxx"),
    "100 1_$aBeethoven, Ludwig van,$d1770-1827.",
    "245 10$aSymphony no. 5 in C minor /$cBeethoven.",
    "260 __$aHamburg :$bHorn Records,$c1981.",
    "300 __$a1 sound disc :$bdigital ;$c4 3/4 in.",
    "511 0_$aBerliner Philharmoniker ; Arthur Nikisch, conductor.",
)
VIDEO = Publication(
    "gm",
    coded("2005"),
    "245 00$aThe cabinet of Doctor Caligari /$cdirected by Robert Wiene.",
    "260 __$aNew York :$bLantern Video,$c2005.",
    "300 __$a1 videodisc (75 min.) :$bsi., b&w ;$c4 3/4 in.",
    "538 __$aDVD, NTSC, region 1.",
)
MAP = Publication(
    "em",
    coded(),
    "110 2_$aGeological Survey (U.S.)",
    "245 10$aMount Washington quadrangle.",
    "255 __$aScale 1:24,000.",
    "260 __$aReston :$bThe Survey,$c1981.",
    "300 __$a1 map ;$c58 x 42 cm.",
)
SERIAL = Publication(
    "as",
    coded(end="9999"),
    "245 00$aNotes on alpine botany.",
    "260 __$aGeneva :$bAlpine Herbarium,$c1981-",
    "300 __$av. ;$c24 cm.",
)
