"""Programs written against a release keep working, and so does what they stored.

`make.py` records a release. A failure here is mended in the package, never in the record.
"""

import json
import pickle
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.released import signatures, uses

HERE = Path(__file__).parent


def stored():
    for path in sorted(HERE.glob("*/*.zip")):
        language, _, made_under = path.stem.partition("-")
        if made_under and version(language) != made_under:
            reason = f"these pickles hold only under {language} {made_under}"
            yield pytest.param(None, None, None, id=path.stem, marks=pytest.mark.skip(reason))
            continue
        with zipfile.ZipFile(path) as archive:
            for name, expected in json.loads(archive.read("expected.json")).items():
                use = getattr(uses, name.split("/")[0])
                yield pytest.param(archive.read(name), use, expected, id=name)


def about(data):
    if isinstance(data, dict):
        return {key: about(item) for key, item in data.items()}
    if isinstance(data, list):
        return list(map(about, data))
    return pytest.approx(data, rel=1e-7, abs=1e-9, nan_ok=True) if isinstance(data, float) else data


@pytest.mark.parametrize(("data", "use", "expected"), list(stored()))
def test_a_stored_object_loads_and_works(data, use, expected):
    thing = pickle.loads(data)
    assert type(pickle.loads(pickle.dumps(thing))) is type(thing)
    assert "" not in (str(thing), repr(thing))
    assert use(thing) == about(expected)


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/signatures.json")), ids=lambda p: p.parent.name
)
def test_every_released_call_still_fits(path):
    now, broken = signatures.interface(), []
    for name, old in json.loads(path.read_text(encoding="utf-8")).items():
        if name not in now:
            broken.append(f"{name} is gone")
        elif old is not None:
            broken += [f"{name}: {why}" for why in signatures.breaks(old, now[name] or [])]
    assert broken == []


@pytest.mark.parametrize(
    ("later", "fits"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, True),
        (lambda a=0, b=1, d=3: 0, True),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=2, *, d=3: 0, False),
        (lambda a, *, b=1, d=3: 0, False),
        (lambda a, b=1, *, d=3, e: 0, False),
        (lambda z, b=1, *, d=3: 0, False),
    ],
)
def test_only_optional_parameters_may_be_added(later, fits):
    old, new = map(signatures.parameters, (lambda a, b=1, *, d=3: 0, later))
    assert (list(signatures.breaks(old, new)) == []) == fits
