"""Spread runs over the cores, and say how sure a mean is."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from cosim.studies.campaign import paired


def each(function, arguments):
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"), initializer=_quiet) as pool:
        return list(pool.map(function, *zip(*arguments, strict=True)))


def difference(ours, theirs):
    """The paired mean, and half the width of its 95% interval."""
    return tuple(paired(ours, theirs).values())


def shown(pair):
    return f"{pair[0]:+.2f} ± {pair[1]:.2f}"


def _quiet():
    logging.getLogger("cosim").setLevel(logging.ERROR)
