import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.marc import book, iso2709
from zbroker import limits
from zbroker.records.model import first_text, subfield
from zbroker.records.raw import RawRecord
from zbroker.records.reading import as_marc21, local_id, plainly_lacks, read

MARC8_LEADER = "00000nam  2200000 a 4500"
UNIMARC_LEADER = "00000nam0 2200000   450 "
SOUND = iso2709("001 b1", "100 1_$aČapek, Karel", "245 10$aVálka s mloky", "650 _0$aNewts.")
FIELDS = [("001", "b1"), ("100", "1 \x1faČapek, Karel"), ("245", "10\x1faVálka s mloky"), ("650", " 0\x1faNewts.")]


def title(reading, tag="245"):
    return subfield(first_text(reading.fields, tag), "a")


def titled(data, leader=MARC8_LEADER, language="eng"):
    """A record whose title is these very bytes."""
    lines = f"008 240101s1900    xx            000 0 {language} d", "245 10$a" + data.decode("latin-1")
    return iso2709(*lines, leader=leader, encoding="latin-1")


def unimarc(data, sets):
    lines = f"100 __$a20240101d1900    u  y0frey{sets}    ba", "200 1_$a" + data.decode("latin-1")
    return iso2709(*lines, leader=UNIMARC_LEADER, encoding="latin-1")


def test_a_sound_record_is_read_without_complaint():
    reading = read(RawRecord(SOUND))
    assert (reading.flavour, reading.kind, reading.fields, reading.problems) == ("marc21", "bibliographic", FIELDS, ())


def test_only_the_wanted_tags_are_returned():
    assert read(RawRecord(SOUND), frozenset({"245", "999"})).fields == [FIELDS[2]]


def test_reading_utf8_imports_neither_pymarc_nor_lxml():
    script = (
        "import sys; from zbroker.records.reading import read; from zbroker import RawRecord;"
        f"assert read(RawRecord({SOUND!r})).fields;"
        "print({'pymarc', 'lxml', 'pyasn1', 'pydantic'} & {*sys.modules})"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stdout == b"set()\n"


@pytest.mark.parametrize(
    ("data", "leader", "encoding", "text"),
    [
        ("Été".encode(), MARC8_LEADER, "utf-8", "Été"),
        (b"\xe2Et\xe2e", "00000nam a2200000 a 4500", "marc-8", "Été"),
        (b"\x1b(NmIR\x1b(B", "00000nam a2200000 a 4500", "marc-8", "Мир"),
    ],
)
def test_the_bytes_outrank_a_leader_that_lies(data, leader, encoding, text):
    reading = read(RawRecord(titled(data, leader)))
    assert (reading.encoding, title(reading), reading.undecodable) == (encoding, text, 0)
    assert "leader says" in reading.problems[0]


def test_the_profile_outranks_the_bytes():
    assert title(read(RawRecord(titled(b"\xc3\xa9"), encoding="marc-8"))) == "©♭"


def test_references_are_decoded_in_marc8_only():
    assert title(read(RawRecord(titled(b"&#x0259;")))) == "ə"
    assert title(read(RawRecord(book("1", "&#x0259;")))) == "&#x0259;"


@pytest.mark.parametrize(
    ("encoding", "text"),
    [("cp1250", "Příze"), ("gbk", "紅樓夢"), ("shift_jis", "表示"), ("iso8859-7", "Ιλιάς"), ("iso2022_jp", "源氏")],
)
def test_any_python_codec_can_be_imposed(encoding, text):
    record = iso2709("001 1", f"245 10$a{text}$bend", encoding=encoding)
    assert read(RawRecord(record, encoding=encoding)).fields[1] == ("245", f"10\x1fa{text}\x1fbend")


def test_damaged_utf8_stays_utf8_and_is_marked():
    reading = read(RawRecord(titled("Blåbær på ".encode() + b"\xc3")))
    assert (title(reading), reading.undecodable) == ("Blåbær på \ufffd", 1)


def test_a_stray_byte_does_not_spoil_the_rest_of_a_marc8_record():
    reading = read(RawRecord(titled(b"Caf\xe2e \xff", language="fre")))
    assert (title(reading), reading.undecodable) == ("Café \ufffd", 1)


@pytest.mark.parametrize(("text", "encoding"), [("Война и мир", "cp1251"), ("Příze", "cp1250"), ("Café", "latin-1")])
def test_an_undeclared_code_page_is_marked_rather_than_garbled(text, encoding):
    reading = read(RawRecord(titled(text.encode(encoding))))
    assert title(reading) == "".join(c if c.isascii() else "\ufffd" for c in text)
    assert reading.undecodable == title(reading).count("\ufffd")


def test_latin1_is_recognised_in_a_western_language_and_reported():
    reading = read(RawRecord(titled("Röda rummet är här".encode("latin-1"), language="swe")))
    assert title(reading) == "Röda rummet är här"
    assert "Latin-1" in reading.problems[0]


@pytest.mark.parametrize(
    ("data", "sets", "text"),
    [
        (b"\xc2Et\xc2e", "0103", "Été"),
        ("Été".encode(), "0103", "Été"),
        (b"\xc2Et\xc2e", "50  ", "Été"),
        ("Мир".encode("koi8-r"), "0102", "Мир"),
        ("Мир".encode("cp1251"), "0189", "Мир"),
        ("红楼梦".encode("gbk"), "0110", "红楼梦"),
    ],
)
def test_unimarc_declares_its_encoding_in_field_100(data, sets, text):
    assert title(read(RawRecord(unimarc(data, sets))), "200") == text


def test_text_is_the_same_in_every_normalisation_form():
    forms = "Dvořák".encode(), "Dvor\u030ca\u0301k".encode(), b"Dvo\xe9r\xe2ak"
    assert {title(read(RawRecord(titled(form)))) for form in forms} == {"Dvořák"}


@pytest.mark.parametrize(
    ("record", "label", "flavour", "kind"),
    [
        (SOUND, "unimarc", "marc21", "bibliographic"),
        (SOUND, "canmarc", "marc21", "bibliographic"),
        (SOUND, "sutrs", "marc21", "bibliographic"),
        (SOUND, "opac", "marc21", "bibliographic"),
        (unimarc(b"Candide", "50  "), "marc21", "unimarc", "bibliographic"),
        (iso2709("001 1", "200 1_$aCandide"), "", "unimarc", "bibliographic"),
        (iso2709("001 1", "200 _1$aVoltaire", leader="00000nx   2200000   450 "), "", "unimarc", "authority"),
        (iso2709("001 1", "100 0_$aVoltaire", leader="00000nz  a2200000n  4500"), "", "marc21", "authority"),
        (iso2709("004 1", "852 __$aDLC", leader="00000ny  a22000003n 4500"), "", "marc21", "holdings"),
        (iso2709("008 240101" + " " * 16 + "a" + " " * 10 + "10nob", "245 10$aSult", leader="00000nam  2200000   4500"),
         "", "normarc", "other"),
        (iso2709("101 __$aWater", "999 __$a1", leader="00000nam  2200000   450 "), "", "iso2709", "other"),
    ],
)  # fmt: skip
def test_flavour_and_kind_go_by_what_arrived(record, label, flavour, kind):
    assert read(RawRecord(record, label))[:2] == (flavour, kind)


def test_a_profile_can_name_a_format_that_looks_like_marc21():
    assert read(RawRecord(SOUND, "finmarc"))[:2] == ("finmarc", "other")


def test_danmarc2_is_read_but_is_not_a_book():
    lines = "001 000\x1fa123\x1ffa", "245 000$aFrygt og bæven$åKierkegaard"
    raw = RawRecord(iso2709(*lines, leader="00000nam0 3200000   45  ", encoding="latin-1"))
    reading = read(raw)
    assert (reading.flavour, reading.kind, local_id(raw)) == ("danmarc", "other", "123")
    assert reading.fields[1] == ("245", "00\x1faFrygt og bæven\x1fåKierkegaard")
    assert as_marc21(reading) == reading


def test_mab2_is_read_without_a_directory():
    reading = read(RawRecord(b"00060nM2.01200024      h001 77-1\x1e331 Die R\xc9auber\x1e425a1781\x1e\x1d"))
    assert reading[:2] == ("mab", "other")
    assert reading.fields == [("001", "77-1"), ("331", "  \x1faDie Räuber"), ("425", "a \x1fa1781")]


def counted_in_characters():
    narrow = iso2709("001 b1", "100 1_$aCapek, Karel", "245 10$aValka s mloky", "650 _0$aNewts.")
    return narrow.replace(b"Capek", "Čapek".encode()).replace(b"Valka", "Válka".encode())


BASE = int(SOUND[12:17])
DAMAGE = {
    "leader's length": b"00099" + SOUND[5:],
    "leader is malformed": b"\xff?x  " + SOUND[5:8] + b"^" + SOUND[9:],
    "base address": SOUND[:12] + b"00030" + SOUND[17:],
    "lengths and offsets": counted_in_characters(),
    "record terminator": SOUND[:-1],
    "stray bytes": b"\r\n " + SOUND + b"\r\n",
    "directory's terminator": SOUND[:12] + b"%05d" % (BASE - 1) + SOUND[17 : BASE - 1] + SOUND[BASE:],
    "24 bytes": SOUND[:23] + SOUND[24:],
}


@pytest.mark.parametrize("problem", DAMAGE)
def test_damaged_iso2709_is_repaired_with_a_warning(problem):
    reading = read(RawRecord(DAMAGE[problem]))
    assert reading.fields == FIELDS
    assert problem in "; ".join(reading.problems)


def test_a_missing_field_terminator_is_repaired():
    reading = read(RawRecord(SOUND.replace(b"Karel\x1e", b"Karel.")))
    assert reading.fields == [FIELDS[0], ("100", "1 \x1faČapek, Karel."), *FIELDS[2:]]
    assert read(RawRecord(SOUND[:-2] + b"\x1d")).fields == FIELDS


@pytest.mark.parametrize("record", [SOUND, counted_in_characters()])
def test_fields_need_not_be_stored_in_the_order_of_the_directory(record):
    swapped = record[:36] + record[48:60] + record[36:48] + record[60:]
    assert read(RawRecord(swapped)).fields == [FIELDS[0], FIELDS[2], FIELDS[1], FIELDS[3]]


@pytest.mark.parametrize("figures", ["wrapped", "clamped", "widened"])
def test_a_record_over_99999_bytes_is_read_whole(figures):
    fields = [("245", "10\x1faAnnals"), *(("500", f"  \x1fa{n:04} {'x' * 995}") for n in range(130))]
    fit = {"wrapped": lambda n: n % 100_000, "clamped": lambda n: min(n, 99_999), "widened": lambda n: n}[figures]
    directory, body = "", ""
    for tag, text in fields:
        directory += f"{tag}{len(text) + 1:04}{fit(len(body)):05}"
        body += text + "\x1e"
    base = 25 + len(directory)
    reading = read(
        RawRecord(f"{fit(base + len(body) + 1):05}nam a22{base:05} a 4500{directory}\x1e{body}\x1d".encode())
    )
    assert (reading.kind, reading.fields, reading.leader[5:10]) == ("bibliographic", fields, "nam a")
    assert "99,999" in reading.problems[0]


@pytest.mark.parametrize(
    ("text", "mended"),
    [
        ("\x1faPoems", "  \x1faPoems"),
        ("1\x1faPoems", "1 \x1faPoems"),
        ("10Poems", "10\x1faPoems"),
        ("Poems\x1fbII", "  \x1faPoems\x1fbII"),
        ("10\x1fáPoems", "10\x1faPoems"),
        ("10\x1f¿bPoems", "10\x1fbPoems"),
        ("10\x1fСтихи", "10\x1faСтихи"),
        ("10", ""),
    ],
)
def test_a_malformed_field_is_mended(text, mended):
    reading = read(RawRecord(iso2709("008 x", "245 " + text)))
    assert (first_text(reading.fields, "245"), len(reading.problems)) == (mended, 1)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "empty"),
        (b"Sorry, an error occurred", "no format"),
        (b"12345 is not a leader, though it has\x1e a terminator\x1d", "no ISO 2709 directory"),
        (SOUND[:-25], "cut short"),
        (b'{"title": "Poems"}', "not MARC-in-JSON"),
        (b'{"fields":' * 100_000, "malformed"),
        (b"<a>" * 100_000, "nested too deeply"),
        (b"0" * (limits.RECORD_BYTES + 1), "larger than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_says_why(data, reason):
    reading = read(RawRecord(data, "marc21"))
    assert (reading.kind, reading.fields) == ("unreadable", [])
    assert reason in reading.problems[0]


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (iso2709("001   ocm1 ", "245 10$aA"), "ocm1"),
        (iso2709("003 DLC", "001 é1", "245 10$aA"), "é1"),
        (iso2709("001  ", "245 10$aA"), None),
        (iso2709("245 10$aA"), None),
        (b"<record><controlfield tag='001'> x </controlfield></record>", "x"),
        (b"junk", None),
    ],
)
def test_the_local_id_is_the_trimmed_001(record, expected):
    assert local_id(RawRecord(record)) == expected


@pytest.mark.parametrize("leader", ["", "<leader/>", "<leader>nam a22</leader>", "<leader>00000nam-a22</leader>"])
def test_marcxml_with_an_odd_leader_or_none_gets_a_sound_one(leader):
    xml = f'<record>{leader}<datafield tag="245"><subfield code="a">Poems</subfield></datafield></record>'
    reading = read(RawRecord(xml.encode()))
    assert (reading.leader[5:12], len(reading.leader)) == ("nam a22", 24)
    assert reading.fields == [("245", "  \x1faPoems")]


def test_malformed_marcxml_is_repaired_with_a_warning():
    xml = b'<m:record><m:datafield tag="245"><m:subfield code="a">Tom &\x1b Jerry</m:subfield></m:datafield></m:record>'
    reading = read(RawRecord(xml))
    assert title(reading) == "Tom & Jerry"
    assert "not well formed" in reading.problems[0]


def test_xml_never_loads_or_expands_an_entity(tmp_path):
    (secret := tmp_path / "private.txt").write_text("private")
    xml = (
        f'<?xml version="1.0"?><!DOCTYPE record [<!ENTITY file SYSTEM "{secret.as_uri()}"><!ENTITY ha "haha">]>'
        '<record><datafield tag="245"><subfield code="a">&file; &ha;</subfield></datafield></record>'
    )
    assert title(read(RawRecord(xml.encode()))) == "&file; &ha;"


def test_xml_is_read_in_its_own_encoding_whatever_the_profile_says_of_iso2709():
    xml = '<record><datafield tag="245"><subfield code="a">Příze</subfield></datafield></record>'
    declared = '<?xml version="1.0" encoding="iso-8859-2"?>' + xml
    records = [
        RawRecord(xml.encode(), "xml", "cp1250"),
        RawRecord(xml.encode("cp1250"), "xml", "cp1250"),
        RawRecord(declared.encode("iso-8859-2"), "xml"),
        RawRecord(xml.encode("utf-16"), "xml"),
    ]
    assert [title(read(raw)) for raw in records] == ["Příze"] * 4


def test_mrk_mnemonics_become_characters():
    text = b"=LDR  00000nam\\\\2200000\\a\\4500\n=245  1\\$aDvo{caron}r{acute}ak {eacute}{softsign} {dollar}5 {what}\n"
    assert read(RawRecord(text)).fields == [("245", "1 \x1faDvořák éʹ $5 {what}")]


@pytest.mark.parametrize(
    "data",
    [
        b'{"fields": [{"001": "a 1"}, {"245": {"subfields": [{"a": "x,]"},],},},],}',
        b"=001  a 1  \r\n=245  \\\\$ax,]  \r\n",
        b"<r><controlfield tag='1'>a&#160;1</controlfield>"
        b"<datafield tag='245'><subfield>x,]</subfield></datafield></r>",
    ],
)
def test_what_editors_leave_in_a_text_record_is_forgiven(data):
    assert read(RawRecord(data)).fields == [("001", "a 1"), ("245", "  \x1fax,]")]


def test_sutrs_is_shown_as_text_and_never_as_a_book():
    reading = read(RawRecord("Candide\n  par Voltaire, édité\n".encode("latin-1"), "sutrs"))
    assert (reading.kind, reading.text, title(reading)) == ("text", "Candide\n  par Voltaire, édité\n", "Candide")


SAMPLES = [
    SOUND,
    unimarc(b"\x88Le \x89Cid \xc2e", "0103"),
    titled(b"\x1b$1!0!\x1b(B \xe2e"),
    b"00060nM2.01200024      h001 77-1\x1e331 Die R\xc9auber\x1e\x1d",
    b'<record><leader>00000nam</leader><datafield tag="245"><subfield code="a">A</subfield></datafield></record>',
    b"<mods><titleInfo><title>A</title></titleInfo><name><namePart>B</namePart></name><subject><name/></subject></mods>",
    b'{"leader":"00000nam","fields":[{"001":"1"},{"245":{"ind1":"1","ind2":"0","subfields":[{"a":"A"}]}}]}',
    b"=LDR  00000nam\n=001  1\n=245  10$aA{acute}e{U+0259}\n",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 200),
        st.integers(0, 12),
        st.sampled_from([b"", b"\x1e", b"\x1f", b"\x1d", b"0", b"\xb2", b"\\ud800"]) | st.binary(max_size=3),
    ),
    max_size=4,
)


@settings(max_examples=500)
@given(st.sampled_from(SAMPLES), EDITS, st.sampled_from(["", "sutrs", "opac", "grs-1", "summary"]))
def test_no_damage_makes_reading_raise_or_break_the_shape_of_a_field(data, edits, syntax):
    for place, length, new in edits:
        place %= len(data) + 1
        data = data[:place] + new + data[place + length :]
    reading = as_marc21(read(RawRecord(data, syntax)))
    assert len(reading.leader) == 24
    assert all(len(tag) == 3 and text.find("\x1f") in (-1, 2) for tag, text in reading.fields)
    assert local_id(RawRecord(data, syntax)) != ""


@pytest.mark.parametrize(
    ("data", "lacks"),
    [
        (iso2709("001 a", "245 10$aTypee", "500 __$a250 copies."), True),
        (iso2709("001 a", "245 10$aTypee", "250 __$a2nd ed."), False),
        (iso2709("001 a", "250 __$a2nd ed.", "245 10$aTypee"), False),
        (iso2709("001 a", "200 1_$aTaïpi", "205 __$a2e éd."), False),
        (iso2709("001 a", "245 10$aTypee") + iso2709("001 a", "250 __$a2nd ed."), False),
        (b"<record/>", False),
    ],
)
def test_a_glance_rules_out_a_field_only_in_plain_marc21(data, lacks):
    assert plainly_lacks(data, "250") is lacks
