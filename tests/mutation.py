"""Damages a text at random."""


def mutated(random, text):
    for _ in range(random.randint(1, 4)):
        start = random.randrange(len(text) + 1)
        stop = min(len(text), start + random.choice([0, 1, 1, 5, 30]))
        pieces = [
            *"[](){}'\"#%;,.^*-+=:\n\t 09²٣",
            "",
            "Z(",
            "9" * 5000,
            "GF(",
            "\0",
            text[start:stop] * 300,
            "[" * 2000,
        ]
        text = text[:start] + random.choice(pieces) + text[stop:]
    return text
