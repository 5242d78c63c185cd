"""Write varied MARC records, a third of them another library's version of an earlier one.

python benchmarks/generate.py 100000 books.mrc
"""

import argparse
import random
from itertools import accumulate
from pathlib import Path

from rig import iso2709

_SYLLABLES = [
    first + vowel + last for first in "bcdfghklmnprstvwz" for vowel in "aeiou" for last in ("", "n", "r", "l")
]
_vocabulary = random.Random(0)
WORDS = list(
    dict.fromkeys("".join(_vocabulary.choices(_SYLLABLES, k=_vocabulary.randint(2, 4))) for _ in range(80_000))
)
#: Words are used as in real text: a few very often, and most seldom.
_ZIPF = list(accumulate(1 / (rank + 3) for rank in range(len(WORDS))))
_GENERIC_TITLES = ("Annual report", "Poems", "Proceedings", "Selected works", "Letters", "Sonatas")


def _words(rng, count):
    return " ".join(rng.choices(WORDS, cum_weights=_ZIPF, k=count))


def isbn(work):
    digits = f"978{work * 7919 % 10**9:09}"
    return digits + str(-sum(int(digit) * (1, 3)[n % 2] for n, digit in enumerate(digits)) % 10)


def title(work):
    rng = random.Random(work)
    return rng.choice(_GENERIC_TITLES) if work % 100 == 99 else _words(rng, rng.randint(2, 7)).capitalize()


def record(number, work, version):
    """Version 0 is the first description of the work. Others vary as cataloguers do."""
    rng, quirks = random.Random(f"work {work}"), random.Random(number)
    surname, forename = rng.choice(WORDS).title(), rng.choice(WORDS[:500]).title()
    year, pages = 2025 - int(rng.expovariate(1 / 25)) % 300, rng.randint(24, 900)
    place, publisher = rng.choice(WORDS[:200]).title(), rng.choice(WORDS[:3000]).title()
    subtitle = f" :$b{_words(rng, 5)}" if rng.random() < 0.5 else ""
    subjects = [_words(rng, 2).capitalize() for _ in range(rng.randint(1, 4))]
    rda, numbered = (quirks.random() < 0.5, quirks.random() < 0.7) if version else (False, True)
    lines = [
        f"001 g{number:08}",
        "005 20240101120000.0",
        f"008 240101s{year}    xxu           000 0 eng d",
        f"020 __$a{isbn(work)}{' (pbk.)' if rda else ''}" if numbered and work % 2 == 0 else "",
        f"035 __$a(OCoLC){work + 1}" if numbered and work % 3 else "",
        f"100 1_$a{surname}, {forename}{',$eauthor' if rda else ''}.",
        f"245 10$a{title(work)}{subtitle} /$c{forename} {surname}.",
        f"{'264 _1' if rda else '260 __'}$a{place} :$b{publisher}{' Press' if rda else ''},$c{year}.",
        f"300 __$a{pages} {'pages' if rda else 'p.'} ;$c24 cm",
        f"520 __$a{_words(quirks, quirks.randint(10, 60)).capitalize()}.",
        *(f"650 _0$a{subject}." for subject in subjects),
    ]
    return iso2709(*filter(None, lines))


def generate(count, start=0):
    rng = random.Random(start)
    for number in range(start, start + count):
        if number % 3 == 2:
            earlier = rng.randrange(number)
            yield record(number, earlier - (earlier % 3 == 2), version=1)
        else:
            yield record(number, number, version=0)


def write(path, count, start=0):
    with path.open("wb") as file:
        file.writelines(generate(count, start))
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("file", type=Path)
    given = parser.parse_args()
    write(given.file, given.count)
