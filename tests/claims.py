"""Which claims a result prints."""

from nbsel.estimate import _guarantees as table

WORDS = {
    table.LEVEL: "The level bounds the chance",
    table.TESTS: "observations) hold for",
    table.COVERAGE: "So do the intervals",
    table.STABILITY: "Expected false edges are at most",
    table.AUDIT: "The chance of any false edge among the sure",
}


def printed(result):
    text = " ".join(str(result).split())
    return {claim for claim, words in WORDS.items() if words in text}
