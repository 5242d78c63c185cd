"""Small ISO 2709 records, built without any of the code under test."""

import random

BOOK_LEADER = "00000nam a2200000 a 4500"
WORDS = [
    "amber", "basalt", "cedar", "delta", "ember", "fjord", "garnet", "harbor", "indigo", "juniper", "kestrel",
    "lantern", "meadow", "nickel", "orchard", "pebble", "quartz", "river", "saffron", "timber", "umber", "valley",
    "willow", "xenon", "yarrow", "zephyr",
]  # fmt: skip


def iso2709(*lines, leader=BOOK_LEADER, encoding="utf-8"):
    """A record from lines such as "001 abc" and "245 10$aMoby Dick /$cHerman Melville."; `_` is a blank indicator."""
    directory, body = b"", b""
    for line in lines:
        tag, text = line[:3], line[4:]
        if tag >= "010":
            text = text[:2].replace("_", " ") + text[2:].replace("$", "\x1f")
        data = text.encode(encoding) + b"\x1e"
        directory += f"{tag}{len(data):04}{len(body):05}".encode()
        body += data
    base = 24 + len(directory) + 1
    head = f"{base + len(body) + 1:05}{leader[5:12]}{base:05}{leader[17:]}"
    return head.encode() + directory + b"\x1e" + body + b"\x1d"


def book(id, title, author=None, year=None, *more, publisher="Harbor Press", pages=200, modified="20240101"):
    """A printed book in English. `more` are further lines for `iso2709`."""
    lines = [
        f"001 {id}" if id else "",
        f"005 {modified}120000.0",
        f"008 240101s{year or '    '}    xxu           000 0 eng d",
        f"100 1_$a{author}" if author else "",
        f"245 10$a{title}",
        f"260 __$aBoston :$b{publisher},$c{year or '[n.d.]'}.",
        f"300 __$a{pages} p. ;$c22 cm.",
        *more,
    ]
    return iso2709(*sorted(filter(None, lines), key=lambda line: line[:3]))


def shelf(count, seed=0, prefix="b"):
    """`count` different books, the same ones for the same seed. Each has the subject "Geology"."""
    rng = random.Random(seed)
    return [
        book(
            f"{prefix}{n:06}",
            " ".join(rng.sample(WORDS, 5)).capitalize(),
            f"{rng.choice(WORDS).title()}, {rng.choice(WORDS).title()}",
            rng.randrange(1900, 2025),
            "650 _0$aGeology.",
            pages=rng.randrange(20, 900),
        )
        for n in range(count)
    ]


def split(data):
    """The records of an ISO 2709 stream."""
    return [part + b"\x1d" for part in data.split(b"\x1d")[:-1]]
