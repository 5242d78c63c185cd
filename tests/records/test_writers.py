import io
import json
import subprocess
from xml.etree import ElementTree

import pymarc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.marc import BOOK_LEADER, iso2709
from support.needs import program
from zbroker.errors import RecordError
from zbroker.records.model import Reading, data_text
from zbroker.records.raw import RawRecord
from zbroker.records.reading import read
from zbroker.records.text import nfc
from zbroker.records.writers import (
    MARCXML_HEAD,
    MARCXML_TAIL,
    fit_iso2709,
    to_iso2709,
    to_marc_json,
    to_marcxml,
    to_mrk,
    to_pymarc,
)

WRITERS = [to_iso2709, to_marcxml, to_marc_json, to_mrk]
LINES = "001 b1", "008 240101s1936    xr ", '245 10$aVálka <s> "mloky" & {co} \\ Мир 一$cČapek'
RECORD = iso2709(*LINES)


def reading_of(*fields):
    return Reading("marc21", "bibliographic", BOOK_LEADER, list(fields))


def yaz_marcdump(tmp_path, data, *options):
    (path := tmp_path / "records").write_bytes(data)
    return subprocess.run([program("yaz-marcdump", "yaz"), *options, path], capture_output=True, check=True).stdout


def test_marc8_is_written_as_utf8_with_leader_and_lengths_corrected():
    marc8 = iso2709("001 b1", "245 10$aV\xe2alka", leader="00000nam  2200000 a 45e0", encoding="latin-1")
    assert to_iso2709(read(RawRecord(b"99999" + marc8[5:]))) == iso2709("001 b1", "245 10$aVálka")


def test_unimarc_declares_unicode_in_field_100_and_not_in_the_leader():
    def record(sets, title, encoding):
        lines = f"100 __$a20240102d1862    u  y0frey{sets}    ba", f"200 1_$a{title}"
        return iso2709(*lines, leader="00000nam0 2200000   450 ", encoding=encoding)

    assert to_iso2709(read(RawRecord(record("0103", "\xc2Et\xc2e", "latin-1")))) == record("50  ", "Été", "utf-8")


@pytest.mark.parametrize(("write", "form"), [(to_marcxml, "marcxml"), (to_marc_json, "json")])
def test_yaz_reads_what_we_write(tmp_path, write, form):
    assert yaz_marcdump(tmp_path, write(read(RawRecord(RECORD))), "-i", form, "-o", "marc") == RECORD


def test_yaz_reads_our_marc8_records(tmp_path):
    marc8 = to_iso2709(read(RawRecord(RECORD)), encoding="marc-8")
    converted = yaz_marcdump(tmp_path, marc8, "-f", "marc8", "-t", "utf-8", "-o", "marc")
    assert marc8[9:10] == b" "
    assert read(RawRecord(converted)).fields == read(RawRecord(RECORD)).fields


def test_pymarc_gets_the_same_record():
    assert to_pymarc(read(RawRecord(RECORD))).as_marc() == RECORD


def test_mrk_is_written_as_marcedit_writes_it():
    text = to_mrk(reading_of(("008", "24 x"), ("020", "  \x1fa1\x1fc$5")))
    assert text == b"=LDR  00065nam a2200049 a 4500\n=008  24\\x\n=020  \\\\$a1$c{dollar}5\n\n"


def test_control_characters_are_cleaned_on_export():
    reading = reading_of(("008", "24\x0001"), ("245", "1\x00\x1faH\x1b2\tO\ufffe"))
    for write in WRITERS:
        assert read(RawRecord(write(reading))).fields == [("008", "24 01"), ("245", "1 \x1faH2 O")]


VALUES = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), max_size=12).map(lambda text: nfc(text) + ".")
DATA_FIELDS = st.tuples(
    st.sampled_from(["020", "500", "880", "CAT"]),
    st.builds(
        data_text,
        st.text("01 ", min_size=2, max_size=2),
        st.lists(st.tuples(st.sampled_from("az09&"), VALUES), min_size=1, max_size=3),
    ),
)


@given(st.lists(DATA_FIELDS, max_size=4), st.sampled_from(WRITERS))
def test_what_is_written_reads_back_the_same(fields, write):
    reading = reading_of(("001", "b 1"), ("245", "10\x1faPoems"), *fields)
    again = read(RawRecord(write(reading)))
    assert (again.fields, again.problems) == (reading.fields, ())


@given(st.text(min_size=3, max_size=3), st.lists(st.text(st.characters(), max_size=8), min_size=1, max_size=3))
def test_any_text_gives_well_formed_output(tag, parts):
    text = "".join(f"\x1f{part}" for part in parts[1:])
    reading = reading_of(("001", "1"), (tag, f"{parts[0]:2.2}".replace("\x1f", " ") + text))
    assert len(ElementTree.fromstring(MARCXML_HEAD + to_marcxml(reading) + MARCXML_TAIL)[0]) == 3
    assert len(json.loads(to_marc_json(reading))["fields"]) == 2
    assert to_mrk(reading).count(b"\n") == 4
    assert (to_iso2709(reading).count(b"\x1e"), int(to_iso2709(reading)[:5])) == (3, len(to_iso2709(reading)))


@pytest.mark.parametrize("encoding", ["utf-8", "marc-8"])
def test_a_field_that_outgrows_iso2709_is_refused_or_split_without_loss(encoding):
    contents = " ".join(f"Глава {n}" for n in range(1500))
    reading = reading_of(("245", "10\x1faPoems"), ("505", f"0 \x1fa{contents}\x1fgend"))
    with pytest.raises(RecordError, match="field 505"):
        to_iso2709(reading, encoding=encoding)
    fitted, notes = fit_iso2709(reading, encoding=encoding)
    fields = read(RawRecord(to_iso2709(fitted, encoding=encoding))).fields[1:]
    assert "".join(text.removeprefix("0 \x1fa") for _, text in fields) == f"{contents}\x1fgend"
    assert notes == [f"field 505 is too long for ISO 2709, and was split into {len(fields)}"]


def test_a_record_that_outgrows_iso2709_is_refused_or_shortened_openly():
    copies = [("852", f"  \x1faLibrary {n:04} {'x' * 50}") for n in range(2000)]
    reading = reading_of(("001", "1"), ("245", "10\x1faPoems"), *copies, ("999", "  \x1falast"))
    with pytest.raises(RecordError, match="99,999"):
        to_iso2709(reading)
    fitted, notes = fit_iso2709(reading)
    record = next(pymarc.MARCReader(io.BytesIO(to_iso2709(fitted))))
    kept = len(record.get_fields("852"))
    assert (record["245"]["a"], record["999"]["a"], kept > 1200) == ("Poems", "last", True)
    assert record["599"]["a"].startswith(f"{2000 - kept} fields (852) do not fit") and len(notes) == 1
    assert len(read(RawRecord(to_marcxml(reading))).fields) == 2003


@pytest.mark.parametrize("write", WRITERS)
def test_an_unreadable_record_cannot_be_written(write):
    with pytest.raises(RecordError, match="unreadable"):
        write(read(RawRecord(b"junk")))


@pytest.mark.parametrize("write", [to_iso2709, to_marcxml, to_marc_json, to_mrk])
def test_controls_that_command_a_terminal_are_dropped_and_non_sort_marks_kept(write):
    reading = read(RawRecord(iso2709("001 1", "245 10$aNana")))
    written = write(reading._replace(fields=[("245", "10\x1fa\x98The \x9cwhale\x9b\x9d\x90!")]))
    assert "\x98The \x9cwhale!".encode() in written
