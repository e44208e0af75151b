"""Each paper's ledger, made once for all the tests in a process."""

from functools import cache

from lundberg.derivations.papers import PAPERS

_MAKERS = dict(PAPERS)


@cache
def ledger_of(paper):
    return _MAKERS[paper]()
