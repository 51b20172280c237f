"""Each test here gives a default call an untidy table, and checks the answer and what was said."""

import warnings

import pytest

import minimaxcausal as mc


@pytest.fixture(scope="session")
def said():
    def result_and_warnings(call, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mc.MinimaxCausalWarning)
            result = call(*arguments, **options)
        return result, " ".join(str(one.message) for one in caught)

    return result_and_warnings
