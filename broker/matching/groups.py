"""Divides a family into groups, in each of which a few witnesses stand for all the descriptions of one publication.

The descriptions are taken in order of rank: those with most traits first, then by fingerprint. Each one in turn

1. follows the first group whose witnesses have all its traits, without being judged; or else
2. joins the best group in which it matches a witness and conflicts with none. It becomes a witness, unless the group
   has plenty and it differs from them only in wording; or else
3. founds a group, as its first witness; or, if the family has too many groups, stands alone.

A description's place depends only on the witnesses that outrank it. So the result owes nothing to the order of
arrival, and a description that is no witness can come or go without affecting any other.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from zbroker.matching.judging import Judge
from zbroker.matching.traits import Traits

#: A family of no more records than this is not divided: each description stands alone, and is judged in full.
SMALL_FAMILY = 4
#: Bounds the verdicts for each description in a family of many different publications.
MOST_GROUPS = 12
#: Bounds the verdicts for each description in a group where every library has wording of its own.
ENOUGH_WITNESSES = 12


class Witness(NamedTuple):
    """A description that stands for its group."""

    fingerprint: int
    #: The fingerprint of the group's first witness.
    group_id: int
    traits: Traits


class Place(NamedTuple):
    """Where a description goes."""

    #: None if it stands alone.
    group_id: int | None
    is_witness: bool


@dataclass(slots=True)
class _Group:
    witnesses: list[int] = field(default_factory=list)
    traits: set[int] = field(default_factory=set)


class Family:
    """The groups of one family, built up in order of rank.

    `earlier` are the witnesses that the family had before a change. Two that shared a group are known not to conflict.
    """

    def __init__(self, judge: Judge, earlier: Iterable[Witness] = ()) -> None:
        self.witnesses: list[Witness] = []
        self._judge = judge
        self._groups: dict[int, _Group] = {}
        self._earlier_group = {each.fingerprint: each.group_id for each in earlier}

    def divide(self, descriptions: Mapping[int, Traits]) -> dict[int, int | None]:
        """Place all the family's descriptions, given by fingerprint. Returns the group of each."""
        groups = {}
        for fingerprint in sorted(descriptions, key=lambda each: rank(each, descriptions[each])):
            place = self.place(fingerprint, descriptions[fingerprint])
            groups[fingerprint] = place.group_id
            if place.is_witness and place.group_id is not None:
                self.add(Witness(fingerprint, place.group_id, descriptions[fingerprint]))
        return groups

    def add(self, witness: Witness) -> None:
        """Add a witness that ranks after all the others."""
        self.witnesses.append(witness)
        group = self._groups.setdefault(witness.group_id, _Group())
        group.witnesses.append(witness.fingerprint)
        group.traits |= witness.traits

    def place(self, fingerprint: int, traits: Traits) -> Place:
        """The place of a description that ranks after all the witnesses so far."""
        for group_id, group in self._groups.items():
            if traits <= group.traits:
                return Place(group_id, is_witness=False)
        judge = self._judge
        fitting = [group.witnesses for group in self._groups.values() if self._fits(fingerprint, group.witnesses)]
        if not fitting:
            return Place(fingerprint, True) if len(self._groups) < MOST_GROUPS else Place(None, False)
        best = fitting[0]
        if len(fitting) > 1:
            best = max(fitting, key=lambda witnesses: judge.between([fingerprint], witnesses).score)
        return Place(best[0], len(best) < ENOUGH_WITNESSES or judge.adds_essentials(fingerprint, best))

    def _fits(self, fingerprint: int, witnesses: list[int]) -> bool:
        judge, earlier_group = self._judge, self._earlier_group.get
        own_group = earlier_group(fingerprint)
        strangers = [each for each in witnesses if own_group is None or earlier_group(each) != own_group]
        if any(judge.ruling(fingerprint, each).outcome == "conflict" for each in strangers):
            return False
        # The strangers go first, since their verdicts are known by now.
        return any(
            judge.may_compare(fingerprint, each) and judge.ruling(fingerprint, each).outcome == "match"
            for each in dict.fromkeys(strangers + witnesses)
        )


def rank(fingerprint: int, traits: Traits) -> tuple[int, int]:
    """Sorts the fullest descriptions first, so that few witnesses have all the traits."""
    return -len(traits), fingerprint


def place_newcomers(
    judge: Judge, witnesses: Iterable[Witness], newcomers: Mapping[int, Traits]
) -> dict[int, int | None] | None:
    """The group of each description that is added to a divided family, or None if its witnesses would change."""
    family = Family(judge)
    known = {each.fingerprint: each for each in witnesses}
    everyone = {**newcomers, **{each.fingerprint: each.traits for each in known.values()}}
    groups: dict[int, int | None] = {}
    for fingerprint in sorted(everyone, key=lambda each: rank(each, everyone[each])):
        if witness := known.get(fingerprint):
            family.add(witness)
            groups[fingerprint] = witness.group_id
        else:
            groups[fingerprint], is_witness = family.place(fingerprint, everyone[fingerprint])
            if is_witness:
                return None
    return groups
