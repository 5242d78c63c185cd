import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.marc import iso2709
from support.matching import BOOK, MAP, RECORDING, REPORT, SCORE, SERIAL, VIDEO, Publication, coded
from zbroker.matching.clustering import cluster
from zbroker.matching.matcher import DefaultMatcher
from zbroker.records.description import TAGS, describe
from zbroker.records.raw import RawRecord

MATCHER = DefaultMatcher()
ISBN = "020 __$a0306406152"
OCLC = "035 __$a(OCoLC)4711"
OLD = BOOK.but(coded("1881"), "260 __$aLondon :$bJohn Murray,$c1881.")
ARABIC = BOOK.but(coded(language="ara"), "100 1_$aḤusayn, Ṭāhā.", "245 10$aʻAlá hāmish al-sīrah.")


def dated(publication, year):
    return publication.but(coded(year), f"260 __$aLondon :$bJohn Murray,$c{year}.")


def variants(publication, one, other):
    return publication.but(one), publication.but(other)


def titles(one, other, publication=BOOK):
    return variants(publication, f"245 10$a{one}", f"245 10$a{other}")


SAME = {
    "RDA wording": (
        BOOK.but("250 __$a2nd ed."),
        BOOK.but(
            "250 __$aSecond edition.",
            "260",
            "264 _1$aLondon :$bJohn Murray (Publishers) Limited,$c[1981]",
            "300 __$a326 pages :$billustrations ;$c20 cm",
            "338 __$avolume$bnc",
        ),
    ),
    "no subtitle": (BOOK, BOOK.but("245 14$aThe formation of vegetable mould.")),
    "subtitle run into the title": titles("Worms :$btheir habits and castings", "Worms, their habits and castings"),
    "a typo": titles("The formation of vegetable mould", "The formaton of vegetable mould"),
    "a compound": titles("A hand-book of earth worms", "A handbook of earthworms"),
    "numerals and abbreviations": titles("Twenty-four views of St. Helena & Elba", "24 views of Saint Helena and Elba"),
    "a shortened year": titles("Diary of a voyage, 1831-36", "Diary of a voyage, 1831-1836"),
    "accents and umlauts": titles("Über die Würmer in Böden", "Ueber die Wuermer in Boeden"),
    "romanisation marks": (ARABIC, ARABIC.but("100 1_$aHusayn, Taha.", "245 10$a'Ala hamish al-sirah.")),
    "880 against original script": (
        ARABIC.but("880 10$6245-01$aعلى هامش السيرة", "100"),
        ARABIC.but("245 10$aعلى هامش السيرة", "100"),
    ),
    "initials": (BOOK, BOOK.but("100 1_$aDarwin, C. R.")),
    "editor as main or added entry": (BOOK, BOOK.but("100", "700 1_$aDarwin, Charles,$eeditor.")),
    "first edition stated or not": (BOOK, BOOK.but("250 __$a1st ed.")),
    "an unknown publisher": (BOOK, BOOK.but("260 __$a[S.l.] :$b[s.n.],$c1981.")),
    "the government printer": variants(REPORT, "260 __$bG.P.O.,$c1981.", "260 __$bGovt. Print. Off.,$c1981."),
    "a printing date": (BOOK, BOOK.but(coded("1984"), "260 __$aLondon :$bMurray,$c1984, c1981.")),
    "a later impression from plates": (OLD, dated(OLD, "1883")),
    "a last leaf counted": (BOOK, BOOK.but("300 __$avii, 327, [1] p., 12 leaves of plates")),
    "a typed figure one": variants(BOOK, "300 __$a416 p.", "300 __$a4l6 p."),
    "ISBN-10 and -13 with little else": (
        BOOK.but(ISBN),
        Publication("am", "020 __$a978-0-306-40615-7 (pbk.)", "245 14$aThe formation of vegetable mould"),
    ),
    "duplicates in WorldCat": variants(BOOK, OCLC, "035 __$a(OCoLC)815"),
    "print with a link to an online copy": (BOOK, BOOK.but("007 cr |||||||||||", "856 41$uhttp://example.org/")),
    "a generic title well supported": (BOOK.but("245 10$aPoems."), BOOK.but("245 10$aPoems /$cCharles Darwin.")),
    "a key in two languages": variants(SCORE, "240 10$aQuartets,$rE♭ major", "240 10$aQuartette,$rEs-Dur"),
    "a label number spaced otherwise": variants(RECORDING, "028 02$aHR 415 123-2", "028 02$aHorn 4151232"),
    "a DVD by its 007": (VIDEO, VIDEO.but("538", "007 vd cvaizq", "300 __$a1 DVD-Video (76 Min.)")),
    "a serial": (SERIAL.but("022 __$a0028-0836"), SERIAL.but("022 __$a00280836", "260 __$aBasel :$bRhine Press")),
}

DIFFERENT = {
    "editions": variants(BOOK.but(ISBN), "250 __$a2nd ed.", "250 __$aThird edition."),
    "a first and a revised edition": variants(BOOK, "250 __$a1st ed.", "250 __$aRev. ed."),
    "an abridgement": (BOOK, BOOK.but("250 __$aAbridged ed.")),
    "years": (BOOK, dated(BOOK, "1985")),
    "a year apart, with no pages to go by": (BOOK.but("300"), dated(BOOK, "1982").but("300")),
    "two slips": (BOOK, dated(BOOK, "1982").but("300 __$a331 p.")),
    "a slip and two OCLC numbers": (BOOK.but(OCLC), dated(BOOK, "1982").but("035 __$a(OCoLC)815")),
    "publishers": (BOOK, BOOK.but("260 __$aNew York :$bAppleton,$c1981.")),
    "pages": (BOOK, BOOK.but("300 __$a153 p.")),
    "authors": (BOOK, BOOK.but("100 1_$aWallace, Alfred Russel.", "245 14$aThe formation of vegetable mould.")),
    "namesakes": variants(
        BOOK.but("245 10$aCollected garden notes"), "100 1_$aDarwin, Charles", "100 1_$aDarwin, Emma"
    ),
    "ISBNs": variants(BOOK, ISBN, "020 __$a9780140449136"),
    "a reused ISBN": (BOOK.but(ISBN), BOOK.but(ISBN, "245 10$aCoral reefs and their structure")),
    "a reused OCLC number": (BOOK.but(OCLC), BOOK.but(OCLC, "245 10$aCoral reefs and their structure")),
    "volumes under a set's ISBN": titles(
        "Zoology of a voyage.$nVol. 1", "Zoology of a voyage.$nVolume II", BOOK.but(ISBN)
    ),
    "named parts": titles("Zoology of a voyage.$pBirds", "Zoology of a voyage.$pFish", BOOK.but(ISBN)),
    "parts as subtitles": titles("Zoology of a voyage :$bbirds", "Zoology of a voyage :$bfish", BOOK.but(ISBN)),
    "lettered parts": titles("Zoology of a voyage, part A", "Zoology of a voyage, part B"),
    "a set and its volume": (BOOK.but(ISBN), BOOK.but(ISBN, "300 __$a5 v.")),
    "a workbook": titles("Elements of geology", "Elements of geology :$bworkbook", BOOK.but(ISBN)),
    "opposites": titles("Soils of northern Kent", "Soils of southern Kent"),
    "a prefix": titles("Principles of microeconomics", "Principles of macroeconomics"),
    "neighbouring countries": titles("The soils of Gambia", "The soils of Zambia"),
    "the direction of a dictionary": titles("English-French dictionary", "French-English dictionary"),
    "a translation": (BOOK.but("245 10$aHamlet"), BOOK.but("245 10$aHamlet", coded(language="ger"))),
    "translators": titles("The Odyssey /$ctranslated by Samuel Butler", "The Odyssey /$ctranslated by Alexander Pope"),
    "online by its 008": (BOOK.but(ISBN), BOOK.but(ISBN, coded(form="o"))),
    "online by its extent": (BOOK.but(OCLC), BOOK.but(OCLC, "300 __$a1 online resource (326 p.)")),
    "online by its carrier": (BOOK, BOOK.but("338 __$aonline resource$bcr")),
    "microfilm": (BOOK, BOOK.but("533 __$aMicrofilm.$bAnn Arbor")),
    "film and fiche": variants(BOOK, coded(form="a"), coded(form="b")),
    "large print": (BOOK, BOOK.but("250 __$aLarge print ed.")),
    "a book and its reading": (BOOK.but(ISBN), BOOK.but(ISBN, kind="im")),
    "a book and a serial": (BOOK, BOOK.but(kind="as")),
    "no titles": (BOOK.but("245"), BOOK.but("245", "250 __$a1st ed.")),
    "bill numbers": (REPORT, REPORT.but("245 10$aProviding for the consideration of H.R. 121 :$breport.")),
    "document numbers": variants(REPORT, "086 0_$aY 1.1/8:97-12", "086 0_$aY 1.1/8:97-13"),
    "report numbers": variants(REPORT, "088 __$aRL-81-4", "088 __$aRL-81-5"),
    "numbers in a series": variants(REPORT, "490 0_$aReport ;$v97-12", "490 0_$aReport ;$v97-13"),
    "months": variants(REPORT, '500 __$a"March 1981."', '500 __$a"April 1981."'),
    "districts": titles("Draft district strategy :$bnorth side", "Draft district strategy :$bold town", REPORT),
    "sessions": titles("Acts of the Assembly /$cpassed in 1880", "Acts of the Assembly /$cpassed in 1881", OLD),
    "score and parts": (SCORE.but("028 22$a7710"), SCORE.but("028 22$a7710", "300 __$a4 parts ;$c31 cm.")),
    "full and vocal score": variants(SCORE, "250 __$aFull score.", "250 __$aVocal score."),
    "plate numbers": variants(SCORE, "028 22$aL. 7710", "028 22$aL. 7711"),
    "catalogue numbers": variants(SCORE, "240 10$aQuartets,$nD. 804", "240 10$aQuartets,$nD. 810"),
    "keys": variants(SCORE, "240 10$aQuartets,$rA minor", "240 10$aQuartette,$rd-Moll"),
    "instruments": variants(SCORE, "240 10$aSonatas,$mviolin, piano", "240 10$aSonatas,$mflute, piano"),
    "an arrangement": variants(SCORE, "240 10$aQuartets", "240 10$aQuartets;$oarranged"),
    "voices": variants(SCORE, "250 __$aHigh voice.", "250 __$aLow voice."),
    "conductors": (RECORDING, RECORDING.but("511 0_$aBerliner Philharmoniker ; Wilhelm Furtwängler, conductor.")),
    "label numbers": variants(RECORDING, "028 02$a415 123-2", "028 02$a415 124-2"),
    "CD and LP": (RECORDING, RECORDING.but("300 __$a1 sound disc :$banalog, 33 1/3 rpm ;$c12 in.")),
    "selections": variants(RECORDING, "505 0_$aEgmont -- Coriolan", "505 0_$aFidelio -- King Stephen"),
    "DVD and Blu-ray": (VIDEO, VIDEO.but("538 __$aBlu-ray; will not play on a DVD player.")),
    "DVD and VHS": (VIDEO, VIDEO.but("538", "300 __$a1 videocassette (75 min.)")),
    "regions": (VIDEO, VIDEO.but("538 __$aDVD, PAL, region 2.")),
    "running times": (VIDEO, VIDEO.but("300 __$a1 videodisc (51 min.)")),
    "seasons": titles("Tales of the city.$nSeason one", "Tales of the city.$pThe complete second season", VIDEO),
    "a sequel": titles("The golem walks", "The golem walks II", VIDEO),
    "scales": (MAP, MAP.but("255 __$aScale 1:62,500.")),
    "areas": variants(
        MAP, "034 1_$dW0712230$eW0711500$fN0442230$gN0441500", "034 1_$dW1212230$eW1211500$fN0442230$gN0441500"
    ),
    "sheets": titles("Atlas of the county, sheet 4", "Atlas of the county, sheet 5", MAP),
    "ISSNs": variants(SERIAL, "022 __$a0028-0836", "022 __$a0036-8075"),
    "serials of one name": variants(SERIAL, "130 0_$aNotes (Geneva)", "130 0_$aNotes (Turin)"),
    "a serial and its successor": variants(
        SERIAL.but("022 __$a0028-0836"), coded(end="9999"), coded("197u", end="1979")
    ),
    "two drawings": variants(BOOK.but(kind="km"), "300 __$a1 drawing ;$c12 x 8 cm", "300 __$a1 drawing ;$c12 x 17 cm"),
    "an article printed twice": variants(BOOK.but(kind="aa"), "773 0_$tNature$g12", "773 0_$tGardeners' chronicle$g4"),
}


def merged(one, other):
    return len(cluster({1: one, 2: other}, MATCHER)) == 1


@pytest.mark.parametrize("case", SAME)
def test_one_publication_is_found_and_merged_despite(case):
    one, other = (each.description for each in SAME[case])
    assert MATCHER.judge(one, other).outcome == MATCHER.judge(other, one).outcome == "match"
    assert merged(one, other)


@pytest.mark.parametrize("case", DIFFERENT)
def test_publications_are_told_apart_by(case):
    one, other = (each.description for each in DIFFERENT[case])
    verdict = MATCHER.judge(one, other)
    assert verdict.outcome != "match"
    assert MATCHER.judge(other, one).outcome == verdict.outcome
    assert {"conflict", "differs"} & {each.finding for each in verdict.evidence}


def test_verdicts_are_symmetric_and_agree_with_their_evidence():
    descriptions = list({each.description for pair in (SAME | DIFFERENT).values() for each in pair})
    for index, one in enumerate(descriptions):
        for other in descriptions[:index]:
            verdict, reverse = MATCHER.judge(one, other), MATCHER.judge(other, one)
            assert (verdict.outcome, verdict.score) == (reverse.outcome, reverse.score)
            if one.format == other.format:
                assert (verdict.outcome == "conflict") == any(each.finding == "conflict" for each in verdict.evidence)
                assert verdict.outcome == "conflict" or verdict.score == sum(each.weight for each in verdict.evidence)


def test_evidence_shows_both_values_and_goes_on_past_a_conflict():
    verdict = MATCHER.judge(BOOK.description, dated(BOOK, "1990").but("250 __$a2nd ed.").description)
    evidence = {each.field: (each.one, each.other, each.finding) for each in verdict.evidence}
    assert evidence["date"] == ("1981", "1990", "conflict")
    assert evidence["edition"] == ("", "2", "differs")
    assert evidence["extent"] == ("326 pages", "326 pages", "agrees")


@pytest.mark.parametrize("number", ["020 __$z0306406152", "776 08$z0306406152", "035 __$z(OCoLC)4711"])
def test_cancelled_numbers_and_links_are_not_identity(number):
    brief = Publication("am", "245 14$aThe formation of vegetable mould", "300 __$a1 v.", number)
    assert MATCHER.judge(BOOK.but(ISBN, OCLC).description, brief.description).outcome == "unproven"


def test_a_generic_title_needs_more_evidence_and_is_left_for_review():
    def outcome(title):
        full = BOOK.but(f"245 10$a{title}")
        return MATCHER.judge(full.description, full.but("300").description).outcome

    assert outcome("Annual report") == "doubtful"
    assert outcome("Earthworms of Kent") == "match"


def test_stubs_with_one_notice_for_a_title_never_merge():
    def stub(number, *more):
        return Publication("am", f"001 {number}", f"035 __$a(X){number}", "245 00$aWithheld by its owner", *more)

    assert not merged(stub(1).description, stub(2).description)
    assert not merged(stub(1).description, stub(1).description)
    assert not merged(stub(1, coded()).description, stub(2, coded()).description)


@pytest.mark.parametrize(
    "record",
    [
        BOOK.but("245 10$aPoems", "300"),
        Publication("am", "001 7", coded(), "245 00$aEarthworms of Kent"),
        Publication("am", "100 1_$aDarwin, Charles", "245 10$aEarthworms of Kent"),
        Publication("am", ISBN, "245 00$aPoems"),
    ],
)
def test_a_brief_record_merges_with_its_copy_from_another_source(record):
    assert merged(record.description, record.description)


def test_authority_records_never_merge():
    heading = Publication("z ", "100 1_$aDarwin, Charles", "010 __$an 78095637").description
    assert not merged(heading, heading)
    assert [each.field for each in MATCHER.judge(heading, BOOK.description).evidence] == ["kind"]


def test_unimarc_and_dublin_core_match_marc_21():
    unimarc = iso2709(
        "001 u1",
        "010 __$a0-306-40615-2",
        "100 __$a20240101d1981    m  y0engy50      ba",
        "101 0_$aeng",
        "200 1_$a\x98The \x9cformation of vegetable mould$fby Charles Darwin",
        "210 __$aLondon$cJ. Murray$d1981",
        "215 __$a326 p.",
        "700 _1$aDarwin$bCharles",
        leader="00000nam0 2200000   450 ",
    )
    dublin_core = b"""<dc xmlns="http://purl.org/dc/elements/1.1/"><title>The formation of vegetable mould</title>
        <creator>Darwin, Charles</creator><date>1981</date><publisher>John Murray</publisher></dc>"""
    for data in (unimarc, dublin_core):
        assert merged(BOOK.description, describe(RawRecord(data)))


PIECES = st.sampled_from(
    [*"$$abcnpv 019-:,.[]()=?\"'²٣", "$a", "$c", "vol. ", " p.", "1:", " min", "op. ", "the ", "9" * 4400]
)
FIELDS = st.tuples(st.sampled_from(sorted(TAGS)), st.lists(PIECES, max_size=8).filter(lambda p: len("".join(p)) < 9000))


@given(st.sampled_from([BOOK, SCORE, RECORDING, VIDEO, MAP, SERIAL]), st.lists(FIELDS, min_size=1, max_size=8))
def test_any_text_in_any_field_is_judged_without_error(publication, fields):
    one = publication.description
    other = publication.but(*(f"{tag} 14$a{''.join(pieces)}" for tag, pieces in fields)).description
    verdict = MATCHER.judge(one, other)
    assert verdict.outcome == MATCHER.judge(other, one).outcome
    assert verdict.evidence
    assert all(isinstance(key, str) for key in MATCHER.keys(other))
