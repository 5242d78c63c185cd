"""Harvesting through the library, and reading back what was stored."""

import io

import trio

import zbroker
from support.marc import split


def harvest(target, store, query=None, *, policy=None, profile=None, **options):
    """The report on one target. `profile` holds settings for it."""

    async def run():
        source = zbroker.Profile(**{"address": getattr(target, "address", target), "name": "source"} | (profile or {}))
        async with zbroker.open_broker([source], store=store, policy=policy) as broker:
            return await broker.harvest(query, **options)

    [report] = trio.run(run).targets
    assert not hasattr(target, "counts") or not target.counts.violations
    return report


def stored(store):
    """The bytes of every live record, sorted."""
    with zbroker.Catalogue(store, create=False) as catalogue:
        catalogue.export(out := io.BytesIO(), records="original")
    return sorted(split(out.getvalue()))


def partition(store):
    with zbroker.Catalogue(store, create=False) as catalogue:
        return {frozenset((record.source, record.id) for record in cluster.records) for cluster in catalogue.clusters()}
