import io
import json
import os
import zipfile

import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc


@pytest.fixture(scope="module")
def saved(clinic_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.mmc"
    clinic_fit.save(path)
    return path


def rewritten(source, target, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for entry in old.namelist():
            new.writestr(entry, change(old.read(entry)) if entry == name else old.read(entry))
    return target


def test_a_loaded_fit_answers_as_the_saved_one(clinic_fit, clinic, saved):
    loaded = mc.load(saved)
    assert str(loaded) == str(clinic_fit)
    for method in ("tidy", "glance", "risk_curve", "worst_case"):
        pd.testing.assert_frame_equal(getattr(loaded, method)(), getattr(clinic_fit, method)())
    assert loaded.discovery.tidy().equals(clinic_fit.discovery.tidy())
    assert str(loaded.diagnose()) == str(clinic_fit.diagnose())
    assert loaded.predict(clinic).equals(clinic_fit.predict(clinic))
    assert loaded.predict(clinic, ["scan"]).equals(clinic_fit.predict(clinic, ["scan"]))


@pytest.mark.slow
def test_rows_are_saved_only_when_asked_for(clinic, saved, tmp_path):
    with pytest.raises(mc.MinimaxCausalError, match="rows=True"):
        mc.load(saved).augment()
    with zipfile.ZipFile(saved) as archive:
        arrays = [np.load(io.BytesIO(archive.read(n))) for n in archive.namelist() if ".npy" in n]
    assert all(len(clinic) not in array.shape for array in arrays)

    data = clinic.astype({"ward": "category"}).set_axis([f"p{i}" for i in clinic.index])
    data["count"] = pd.array([None, *range(len(data) - 1)], dtype="Int64")
    fit = mc.select_invariance("log(y) ~ scale(dose) + ward + count", "site", data, before="count")
    fit.save(tmp_path / "rows.mmc", rows=True)
    used = fit.augment().drop(columns=["marker", "scan", "noise"])
    pd.testing.assert_frame_equal(mc.load(tmp_path / "rows.mmc").augment(), used)


def test_truncated_foreign_and_newer_files_are_named(saved, tmp_path):
    content, path = saved.read_bytes(), tmp_path / "bad.mmc"
    flipped = content[:2000] + bytes([content[2000] ^ 255]) + content[2001:]
    cases = {content[:-40]: "truncated", flipped: "damaged", b"": "not a fit", b"a,b": "not a fit"}
    for damaged, message in cases.items():
        path.write_bytes(damaged)
        with pytest.raises(mc.MinimaxCausalError, match=message):
            mc.load(path)
    rewritten(saved, path, "manifest.json", lambda b: b.replace(b'version": 5', b'version": 99'))
    with pytest.raises(mc.MinimaxCausalError, match="newer"):
        mc.load(path)
    with pytest.raises(mc.MinimaxCausalError, match="No such file"):
        mc.load(tmp_path / "absent.mmc")


def test_no_code_in_a_file_is_run(saved, clinic, tmp_path):
    mark = tmp_path / "ran"
    code = json.dumps(f"open({str(mark)!r}, 'w')").encode()
    path = rewritten(saved, tmp_path / "a.mmc", "fit.json", lambda b: b.replace(b'"_0"', code))
    with pytest.raises(mc.MinimaxCausalError):
        mc.load(path).predict(clinic)
    assert not mark.exists()
    np.save(pickled := io.BytesIO(), np.array([{}], dtype=object))
    with pytest.raises(mc.MinimaxCausalError, match="damaged"):
        mc.load(rewritten(saved, path, "arrays/0.npy", lambda _: pickled.getvalue()))


def test_a_failed_write_leaves_the_earlier_file(clinic_fit, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "fit.mmc"
    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(mc.MinimaxCausalError, match="No space"):
        clinic_fit.save(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("earlier", [path])
