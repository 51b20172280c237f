import dataclasses
import json
import zipfile
from pathlib import Path

import pytest

import minimaxcausal as mc
from minimaxcausal.persistence import bindings
from minimaxcausal.persistence.migrations import CURRENT, SCHEMAS
from minimaxcausal.risk import parent_features
from minimaxcausal.risk.streams import Stream

FIXTURES = Path(__file__).parents[1] / "promises" / "fixtures"


def records_in(item, kinds):
    if isinstance(item, dict) and item.get("$") in kinds:
        yield item["$"], tuple(item["value"])
    if isinstance(item, (dict, list)):
        for entry in item.values() if isinstance(item, dict) else item:
            yield from records_in(entry, kinds)


UNUSED_IN_3 = (
    *("cautious_predictor", "frequency", "restrained_predictor", "repair", "clamped_mechanism"),
    *("clamped_regression", "clipping_guard", "unfading_curve", "clamped_predictor"),
)
UNUSED = {
    1: (),
    2: ("cautious_predictor", "frequency"),
    3: UNUSED_IN_3,
    4: (*UNUSED_IN_3, "failure", "rates"),
}


@pytest.mark.parametrize(("version", "unused"), UNUSED.items())
def test_a_released_schema_is_that_of_the_released_files(version, unused):
    schema, paths = SCHEMAS[version], FIXTURES.glob(f"v{version}_*.mmc")
    files = [json.loads(zipfile.ZipFile(path).read("fit.json")) for path in paths]
    records = {item for item in schema.records.items() if item[0] not in unused}
    assert set(records_in(files, schema.records)) == records
    assert {tuple(file) for file in files} == {schema.parts}


@pytest.mark.parametrize("kind", CURRENT.records)
def test_every_attribute_of_a_saved_class_has_a_field_in_the_format(kind):
    attributes = {field.name for field in dataclasses.fields(bindings.class_of(kind))}
    assert {bindings.attribute(kind, field) for field in CURRENT.records[kind]} == attributes


def test_streams_keep_their_numbers():
    released = (
        "MECHANISM TRAINING_ROWS OWN_NETWORK SHARED_NETWORK ADVERSARY_FEATURES ATTACK "
        "OBSERVED_ROWS SCORING DIRECT_PREDICTOR WORST_CASE_ROWS BASELINE_NETWORK HRM_GATES"
    )
    assert [Stream[name] for name in released.split()] == list(range(12))


@pytest.mark.slow
def test_saved_adversaries_do_not_depend_on_how_new_ones_are_drawn(
    clinic_fit, tmp_path, monkeypatch
):
    clinic_fit.save(tmp_path / "new.mmc")
    paths = [tmp_path / "new.mmc", FIXTURES / "v1_search.mmc"]
    before = [mc.load(path).worst_case(200) for path in paths]
    monkeypatch.setattr(parent_features, "FREQUENCY", 5.0)
    assert all(mc.load(p).worst_case(200).equals(b) for p, b in zip(paths, before, strict=True))
