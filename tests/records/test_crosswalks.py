import pytest

from support.marc import iso2709
from zbroker.records.raw import RawRecord
from zbroker.records.reading import as_marc21, local_id, read


def lines(raw):
    reading = as_marc21(read(raw))
    assert (reading.flavour, reading.kind) == ("marc21", "bibliographic")
    return [f"{tag} {text}".replace("\x1f", "$") for tag, text in reading.fields]


def unimarc(*fields, leader="00000nam0 2200000   450 "):
    return RawRecord(iso2709("100 __$a20240102d1862    u  y0frey50      ba", *fields, leader=leader))


def test_unimarc_becomes_punctuated_marc21():
    record = unimarc(
        "001 u1",
        "010 __$a2-07-040850-7$bbr.$z2-07-000000-0",
        "101 1_$afre$ceng",
        "200 1_$a\x98Les \x9cmisérables$eroman$hTome 1$iFantine$fVictor Hugo$gillustré par Émile Bayard",
        "205 __$a2e éd.",
        "210 __$aParis$cPagnerre$d1862",
        "215 __$a355 p.$cill.$d22 cm",
        "225 2_$aFolio$v12",
        "330 __$aUn résumé.",
        "606 __$aPauvres$yFrance$z19e siècle$2rameau",
        "700 _1$aHugo$bVictor$f(1802-1885)$4070",
        "702 _1$aBayard$bÉmile$4440",
        "712 02$aFrance$bSénat",
    )
    assert lines(record) == [
        "001 u1",
        "008 240102s1862    xx ||||| |||||||||||fre d",
        "020   $a2070408507$qbr.$z2070000000",
        "041 1 $afre$heng",
        "100 1 $aHugo, Victor,$d1802-1885$4aut",
        "245 14$aLes misérables :$broman.$nTome 1.$pFantine /$cVictor Hugo ; illustré par Émile Bayard",
        "250   $a2e éd.",
        "260   $aParis :$bPagnerre,$c1862",
        "300   $a355 p. :$bill. ;$c22 cm",
        "490 0 $aFolio ;$v12",
        "520   $aUn résumé.",
        "650  4$aPauvres$zFrance$y19e siècle",
        "700 1 $aBayard, Émile$4ill",
        "710 2 $aFrance.$bSénat",
    ]


def test_the_tags_wanted_of_marc21_do_not_thin_out_unimarc():
    reading = as_marc21(read(unimarc("200 1_$aCandide"), frozenset({"245"})))
    assert ("245", "00\x1faCandide") in reading.fields


@pytest.mark.parametrize(
    ("field", "title"),
    [
        ("200 1_$a\x88L'\x89Avare", "245 02$aL'Avare"),
        ("200 1_$a\x98Le\x9c Cid", "245 03$aLe Cid"),
        ("200 1_$a<<Il >>principe", "245 03$aIl principe"),
        ("200 1_$a≠NSB≠The ≠NSE≠Tempest", "245 04$aThe Tempest"),
        ("200 1_$aLa *divina commedia", "245 03$aLa divina commedia"),
        ("200 14$aLes Fleurs du mal", "245 04$aLes Fleurs du mal"),
        ("200 14$aCandide", "245 00$aCandide"),
        ("200 1_$aCandide$e\x98ou l'\x9coptimisme", "245 00$aCandide :$bou l'optimisme"),
    ],
)
def test_non_sorting_marks_become_the_non_filing_indicator(field, title):
    assert title in lines(unimarc(field))


def test_rusmarc_gives_full_forenames_and_the_title_of_a_set():
    record = unimarc("200 0_$aТ. 2", "461 _0$1001set7$12001 $aВойна и мир$vТ. 2", "700 _1$aТолстой$bЛ. Н.$gЛев")
    assert lines(record)[1:] == [
        "100 1 $aТолстой, Лев",
        "245 10$aВойна и мир.$nТ. 2",
        "773 0 $tВойна и мир$gТ. 2$wset7",
    ]


def test_cnmarc_leaves_its_pinyin_out_of_the_title():
    record = unimarc("200 1_$a红楼梦$9hong lou meng$f曹雪芹著", "701 _0$a曹雪芹$9cao xue qin$4著")
    assert lines(record)[1:] == ["245 00$a红楼梦 /$c曹雪芹著", "700 0 $a曹雪芹"]


def test_an_online_text_in_unimarc_is_an_online_book():
    reading = as_marc21(read(unimarc("135 __$adr", "200 1_$aCandide", leader="00000nlm0 2200000   450 ")))
    assert (reading.leader[6:8], dict(reading.fields)["008"][23]) == ("am", "o")


def test_mods_becomes_marc21():
    xml = """<mods xmlns="http://www.loc.gov/mods/v3">
      <titleInfo type="alternative"><title>Moby Dick</title></titleInfo>
      <titleInfo><nonSort>The</nonSort><title>whale</title><subTitle>a romance</subTitle></titleInfo>
      <name type="corporate"><namePart>Harper</namePart><role><roleTerm>publisher</roleTerm></role></name>
      <name type="personal"><namePart type="given">Herman</namePart><namePart type="family">Melville</namePart>
        <namePart type="date">1819-1891</namePart></name>
      <typeOfResource>text</typeOfResource>
      <originInfo><place><placeTerm type="code">enk</placeTerm></place><place><placeTerm>London</placeTerm></place>
        <publisher>Bentley</publisher><dateIssued>[1851]</dateIssued><edition>1st ed.</edition></originInfo>
      <language><languageTerm type="code">en</languageTerm></language>
      <physicalDescription><form>microfiche</form><extent>3 v.</extent></physicalDescription>
      <subject authority="lcsh"><topic>Whaling</topic><genre>Fiction</genre></subject>
      <identifier type="isbn">0-14-243724-7 (pbk.)</identifier><identifier type="isbn" invalid="yes">1</identifier>
      <identifier type="oclc">42</identifier>
      <relatedItem type="otherFormat"><identifier type="isbn">9780000000002</identifier></relatedItem>
      <recordInfo><recordIdentifier>m1</recordIdentifier></recordInfo></mods>"""
    assert lines(RawRecord(xml.encode())) == [
        "001 m1",
        "008 000000s1851    xx |||||b|||||||||||eng d",
        "020   $a0142437247$qpbk.",
        "020   $z1",
        "035   $a(OCoLC)42",
        "100 1 $aMelville, Herman$d1819-1891",
        "245 14$aThe whale$ba romance",
        "246 3 $aMoby Dick",
        "250   $a1st ed.",
        "260   $aLondon$bBentley$c[1851]",
        "300   $a3 v.",
        "650  0$aWhaling$vFiction",
        "710 2 $aHarper",
    ]


def test_dublin_core_becomes_marc21():
    xml = """<srw_dc:dc xmlns:srw_dc="info:srw/schema/1/dc-schema" xmlns="http://purl.org/dc/elements/1.1/">
      <title>Faust : eine Tragödie / von Goethe</title>
      <creator>Goethe, Johann Wolfgang von, 1749-1832 [Verfasser]</creator>
      <publisher>Tübingen : Cotta</publisher><date>1808-05-01</date><language>de</language><format>309 S.</format>
      <subject>Magic--Drama</subject><identifier>URN:ISBN:978-3-15-000001-4</identifier>
      <identifier>https://example.org/faust</identifier></srw_dc:dc>"""
    assert local_id(RawRecord(xml.encode())) is None
    assert lines(RawRecord(xml.encode())) == [
        "008 000000s1808    xx ||||| |||||||||||ger d",
        "020   $a9783150000014",
        "100 1 $aGoethe, Johann Wolfgang von$d1749-1832",
        "245 10$aFaust$beine Tragödie$cvon Goethe",
        "260   $aTübingen$bCotta$c1808-05-01",
        "300   $a309 S.",
        "650  4$aMagic$xDrama",
        "856 4 $uhttps://example.org/faust",
    ]


def test_unimarc_in_xml_is_still_unimarc():
    xml = b'<record format="UNIMARC"><datafield tag="200"><subfield code="a">Candide</subfield></datafield></record>'
    assert "245 00$aCandide" in lines(RawRecord(xml, "xml"))


def test_xml_of_an_unknown_schema_is_shown_but_not_described():
    reading = read(RawRecord(b"<item><name>Candide</name><price>3</price></item>", "xml"))
    assert (reading.kind, reading.text) == ("text", "Candide\n3")
