import hashlib

import numpy as np
import pytest
import random_cases

import cirq_gauge as cg
from cirq_gauge.groups.subgroup_chain import digits
from cirq_gauge.groups.words import binary_words, word_length

# Stored circuits and results are read by these words, so they may never change.
PINNED = {
    "S3": (3, "8d36752dce05"),
    "D4": (3, "0f11aa0b7213"),
    "D6": (4, "b2267a2a84ee"),
    "D15": (5, "d7d6cc6ac863"),
    "D16": (5, "ff64735ae711"),
    "A4": (4, "73ebb3aa5d64"),
    "S4": (5, "18a850f901f5"),
    "BT": (5, "f4b0bb8205bc"),
    "BO": (6, "fb3c02053863"),
    "Sigma(36x3)": (8, "a3a006fd42a2"),
    "Sigma(72x3)": (9, "6b11fea047fc"),
    "Z4xZ6": (5, "2075aac62a88"),
    "A5": (7, "fd30f387164a"),
    "BI": (8, "62b0829a90fa"),
    "S5": (8, "d47dbc30737c"),
}


@pytest.mark.parametrize("name", PINNED)
def test_words_stay_as_released(name):
    words = binary_words(cg.group(name)).tolist()
    digest = hashlib.sha256(str(words).encode()).hexdigest()[:12]
    assert (word_length(cg.group(name)), digest) == PINNED[name]


@pytest.mark.parametrize("name", ["Z1", "Z2", "Z6", "Z8", "Z45", "Z360", "Q8"])
def test_cyclic_groups_and_the_papers_q8_are_plain_binary(name):
    group = cg.group(name)
    assert binary_words(group).tolist() == list(range(group.order))
    assert word_length(group) == (group.order - 1).bit_length()


@pytest.mark.parametrize("name", ["Z12", "D15", "BT", "Z3xQ8", "A5"])
def test_any_order_of_a_table_gives_a_chain_of_subgroups(name):
    group = random_cases.shuffled(cg.group(name), seed=1)
    words, coarser = binary_words(group), 0
    assert words[0] == 0 and len(set(words.tolist())) == group.order
    assert word_length(group) == word_length(cg.group(name))
    for digit in digits(group):
        coarser += digit.length
        members = np.flatnonzero(words % 2**coarser == 0)
        assert np.isin(group.table[np.ix_(members, members)], members).all()
