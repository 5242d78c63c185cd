"""Every format, with every member filled, is read by YAZ; and what YAZ writes of it reads back the same."""

import random
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.formats import filled, through_yaz
from zbroker.errors import ProtocolError
from zbroker.protocol import schema
from zbroker.protocol.formats import (
    diag1,
    es_export,
    es_order,
    es_persistence,
    es_update,
    espec,
    explain,
    grs1,
    opac,
    summary,
    tasks,
)

RECORDS = {
    "OPACRecord": (opac.OpacRecord, 4),
    "BriefBib": (summary.Summary, 2),
    "GenericRecord": (grs1.GenericRecord, 15),
    "Espec1": (espec.ESpec, 15),
    "DiagnosticFormat": (diag1.DiagnosticFormat, 150),
}
SERVICES = {
    "PRPersistentResultSet": (es_persistence.PersistentResultSet, es_persistence.PersistentResultSetPackage),
    "PQueryPersistentQuery": (es_persistence.PersistentQuery, es_persistence.PersistentQueryPackage),
    "PQSPeriodicQuerySchedule": (es_persistence.PeriodicQuerySchedule, es_persistence.PeriodicQuerySchedulePackage),
    "IOItemOrder": (es_order.ItemOrder, es_order.ItemOrderPackage),
    "IUUpdate": (es_update.DatabaseUpdate, es_update.DatabaseUpdatePackage),
    "IU0Update": (es_update.DatabaseUpdate1995,),
    "ESExportSpecification": (es_export.ExportSpecification, es_export.ExportSpecificationPackage),
    "EIExportInvocation": (es_export.ExportInvocation, es_export.ExportInvocationPackage),
}


def samples(hint, count, **how):
    return [filled(hint, random.Random(seed), **how) for seed in range(count)]


@pytest.mark.parametrize("name", RECORDS)
def test_yaz_reads_each_record_syntax_and_format(name):
    hint, count = RECORDS[name]
    for value in samples(hint, count):
        assert schema.decode(hint, through_yaz(name, schema.encode(value, hint))) == value


@pytest.mark.parametrize("category", explain.CATEGORIES)
def test_yaz_reads_each_category_of_explain(category):
    for record in samples(explain.CATEGORIES[category], 6):
        assert explain.decode(through_yaz("ExplainRecord", explain.encode(record))) == record


@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name, kinds in SERVICES.items() for kind in kinds])
def test_yaz_reads_each_extended_service(name, kind):
    for value in samples(kind, 10, omit=["qualifier"] if name == "IU0Update" else []):
        external = tasks.write_parameters(value)
        assert tasks.read_parameters(external._replace(data=through_yaz(name, external.data))) == value


def test_yaz_reads_task_packages():
    for package in samples(tasks.TaskPackage, 8):
        assert tasks.decode(through_yaz("TaskPackage", tasks.encode(package))) == package


SOUND = [
    (opac.decode, opac.encode(*samples(opac.OpacRecord, 1))),
    (summary.decode, summary.encode(*samples(summary.Summary, 1))),
    (lambda data: grs1.as_text(grs1.decode(data)), grs1.encode(*samples(grs1.GenericRecord, 1))),
    (lambda data: explain.decode(data).as_json(), explain.encode(*samples(explain.AttributeDetails, 1))),
    (tasks.decode, tasks.encode(*samples(tasks.TaskPackage, 1))),
    (
        lambda data: diag1.read(diag1.write([])._replace(data=data)),
        diag1.write(*samples(diag1.DiagnosticFormat, 1)).data,
    ),
]


@settings(max_examples=300)
@given(st.sampled_from(SOUND), st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), min_size=1, max_size=3))
def test_damage_gives_only_our_own_error(sound, damage):
    read, data = sound[0], bytearray(sound[1])
    for position, octet in damage:
        data[position % len(data)] = octet
    with suppress(ProtocolError):
        assert read(bytes(data)) is not None
