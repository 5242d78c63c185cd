"""Catalogues for tests, and a matcher whose verdicts are plain to see."""

import pytest

import zbroker
from support.marc import book
from zbroker.matching.clustering import LOOSE
from zbroker.matching.matcher import Verdict


class WordMatcher:
    """Titles that share a word match, unless their years are more than one apart. A question mark raises doubt."""

    def keys(self, description):
        return [LOOSE + word if word.startswith(("f", "g", "h")) else word for word in description.sort_title.split()]

    def judge(self, one, other):
        shared = len(set(self.keys(one)) & set(self.keys(other)))
        if one.year and other.year and abs(one.year - other.year) > 1:
            return Verdict("conflict")
        if not (shared and one.author and other.author):
            return Verdict("unproven")
        return Verdict("doubtful" if ("?" in one.title) != ("?" in other.title) else "match", shared)


def titled(id, title, year=1900, *more):
    return book(id, title, "Melville, Herman", year, *more)


def groups(catalogue):
    """For each cluster's id, the ids of its records in one string."""
    return {each.id: " ".join(sorted(member.id for member in each.records)) for each in catalogue.clusters()}


@pytest.fixture
def catalogue(store_location):
    with zbroker.Catalogue(store_location, matcher=WordMatcher()) as opened:
        yield opened
