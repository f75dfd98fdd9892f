"""A model's fields as plain JSON, in a file of their own or in the attributes of a result.

`_Document` is the format. A change to it needs a new `_FORMAT_VERSION`, and must still read the
old ones. This module checks a document's form and its size, and `Model` checks its values.

A result keeps each long array out of the text, in an attribute of its own. There it shares the
model's memory and needs no formatting. Each attribute's name ends in a fingerprint of its value,
since `xr.combine_by_coords` refuses two attributes that share a name and differ.
"""

import dataclasses
import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec.structs import asdict

from epimodels.ageing import Ageing
from epimodels.inputs import checks, matrices
from epimodels.interventions import Campaign, ContactChange, Intervention, as_stored
from epimodels.noise import Noise
from epimodels.seasons import Season, season_parts

_KIND, _FORMAT_VERSION = "epimodels.Model", 2
_INTERVENTIONS = {"Campaign": Campaign, "ContactChange": ContactChange}
_TABLES = ("births", "birth_rate", "vaccination")
_LONGEST_IN_TEXT = 1000  # numbers
_BYTES_A_NUMBER = 32  # 8 of its own, and more for the copies made while it is checked

_Numbers = float | list[float]
_Arguments = dict[str, Any]  # of a class that checks them itself
_Place = Annotated[int, msgspec.Meta(ge=0, le=10**9)]


class _Entries(msgspec.Struct, forbid_unknown_fields=True):
    """A part of a document. A misspelt or lost entry must not pass for a default."""


class _Sparse(_Entries):
    size: _Place
    elsewhere: float
    rows: list[float]  # whole numbers, which netCDF may have stored as floats
    columns: list[float]
    values: list[float]


class _Season(_Entries):
    name: str
    levels: Annotated[list[float], msgspec.Meta(min_length=1)]
    cosines: list[float]
    sines: list[float]


class _Labels(_Entries):
    groups: tuple[tuple[str, ...], ...]
    classes: tuple[tuple[str, ...], ...]


class _Document(_Entries):
    names: list[str] | None
    population: _Numbers
    latent_rate: float
    recovery_rate: float
    waning_rate: float
    latent_stages: int
    infectious_stages: int
    births: _Numbers | dict[int, _Numbers]
    birth_rate: _Numbers | dict[int, _Numbers]
    death_rate: _Numbers
    vaccination: _Numbers | dict[int, _Numbers]
    imports: _Numbers
    ageing: _Arguments | None
    ages: _Numbers | None
    reported_as: list[str] | None
    interventions: list[_Arguments]
    out_of_reach: _Numbers
    noise: _Arguments | None
    frequency_dependent: bool | None
    mixing_class: _Numbers | None
    contact: float | list[list[float]] | _Sparse
    seasonal: float | list[list[float]] | _Sparse | None
    season: _Season | None
    labels: _Labels


def to_json(
    fields: dict[str, Any], labels: Any, written: Callable[[Any], Any] = np.ndarray.tolist
) -> str:
    """A model's fields as text, with a line for each. `written` says how to write an array."""
    entries = {"kind": _KIND, "format_version": _FORMAT_VERSION} | fields
    for name in *_TABLES, "death_rate", "imports", "out_of_reach":
        entries[name] = _shortened(fields[name])
    for name in "contact", "seasonal":
        if matrices.is_sparse(matrix := fields[name]):
            rows, columns, values = map(written, matrices.links(matrix))
            entries[name] = _Sparse(matrix.shape[0], 0.0, rows, columns, values)
    if season := fields["season"]:
        levels, waves = season_parts(season)
        entries["season"] = _Season(
            str(season.name), *map(written, (levels, waves.real, -waves.imag))
        )
    entries["interventions"] = [
        {"kind": type(each).__name__} | dataclasses.asdict(each) for each in fields["interventions"]
    ]
    entries["labels"] = _Labels(*labels)
    # Besides arrays, only a subclass of int needs the hook.
    encode = msgspec.json.Encoder(enc_hook=lambda v: int(v) if isinstance(v, int) else written(v))
    lines = (f'  "{name}": {encode.encode(entry).decode()}' for name, entry in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def to_attributes(fields: dict[str, Any], labels: Any) -> dict[str, Any]:
    """A model's fields as the attributes of a result."""
    arrays = {}

    def written(array: np.ndarray) -> Any:
        if array.size <= _LONGEST_IN_TEXT:
            return array.tolist()
        flat = array.ravel()  # netCDF allows an attribute only one dimension
        arrays[name := f"saved_model_array_{_fingerprint(flat.data)}"] = flat
        return {"attribute": name, "shape": array.shape}

    text = to_json(fields, labels, written)
    return {f"saved_model_{_fingerprint(text.encode())}": text, **arrays}


def checked_path(name: str, value: Any) -> Path:
    """The name of a file."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the name of a file; got {value!r:.60}.")
    return Path(value).expanduser()


def write_whole(path: str | Path, text: str) -> None:
    """Write the text to this file, or else leave the file as it was."""
    target = checked_path("path", path).resolve()  # a link keeps pointing at its file
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"{path} is not a file that can be replaced.")
    draft = target.with_name(f"{target.name}.{os.urandom(4).hex()}.tmp")
    try:
        draft.write_bytes(text.encode())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read(source: Any, max_bytes: float) -> tuple[str | bytes, Mapping[Any, Any]]:
    """The JSON at a `Path` or in a result, and the attributes that go with it."""
    if isinstance(path := source, Path):
        if path.exists() and not path.is_file():
            raise ValueError("It is a folder, or some other thing that is not a file.")
        with path.open("rb") as file:
            if not file.read(4).startswith((b"CDF", b"\x89HDF")):
                _check_memory(4 * path.stat().st_size, max_bytes)
                return path.read_bytes(), {}
        import xarray as xr

        try:
            with xr.open_dataset(path, decode_cf=False) as source:
                pass  # its attributes are read, and its samples stay on the disk
        except Exception as error:  # each of xarray's readers fails in its own way
            raise ValueError(f"It is netCDF, but xarray cannot open it ({error!s:.300}).") from None
    texts = [v for k, v in source.attrs.items() if re.fullmatch("saved_model_[0-9a-f]+", str(k))]
    if len(texts) > 1:
        raise ValueError(f"It joins the results of {len(texts)} different models. Pass just one.")
    if not texts:
        raise ValueError(
            "It carries no model. Pass the whole Dataset from em.simulate or em.fit, with its "
            "attributes, and not one variable of it. Results from the first release of epimodels "
            "have none: build that model again, and keep it with model.save."
        )
    return texts[0], source.attrs


def from_json(
    text: str | bytes, attributes: Mapping[Any, Any], max_bytes: float
) -> tuple[dict[str, Any], Any]:
    """The arguments of `Model` that a text holds, and the labels that they first came with."""
    document = _parsed(text, attributes)
    fields, groups = asdict(document), np.size(document.population)
    tables = {name: fields[name] for name in _TABLES if isinstance(fields[name], dict)}
    sparse = {name: value for name, value in fields.items() if isinstance(value, _Sparse)}
    # A few bytes of text can stand for a vast array.
    numbers = groups * sum(map(len, tables.values()))
    numbers += sum(each.size ** (2 if each.elsewhere else 1) for each in sparse.values())
    _check_memory(_BYTES_A_NUMBER * numbers, max_bytes)

    for name, table in tables.items():
        fields[name] = {y: row if np.ndim(row) else [row] * groups for y, row in table.items()}
    fields |= {name: _matrix(name, value) for name, value in sparse.items()}
    fields["ageing"] = document.ageing and Ageing(**document.ageing)
    fields["noise"] = document.noise and Noise(**document.noise)
    fields["season"] = document.season and _season(document.season)
    fields["interventions"] = list(map(_intervention, document.interventions))
    labels = fields.pop("labels")
    return fields, (labels.groups, labels.classes)


def _parsed(text: str | bytes, attributes: Mapping[Any, Any]) -> _Document:
    def resolved(pairs: list[tuple[str, Any]]) -> Any:
        if len(entries := dict(pairs)) < len(pairs):
            raise ValueError("it gives a key twice")
        if entries.keys() != {"attribute", "shape"}:
            return entries
        if (name := str(entries["attribute"])) not in attributes:
            raise ValueError(f"its attribute {name!r:.60} is missing")
        return np.reshape(attributes[name], entries["shape"]).tolist()

    try:
        # Given bytes, json tells UTF-8 from UTF-16, in which an editor may have saved the file.
        entries = json.loads(text, object_pairs_hook=resolved)
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"It is damaged, or is not the JSON of model.save ({error}).") from None
    if not isinstance(entries, dict) or entries.pop("kind", None) != _KIND:
        raise ValueError(f'It is not a saved model, which is JSON with "kind": "{_KIND}".')
    if (version := entries.pop("format_version", None)) not in range(1, _FORMAT_VERSION + 1):
        raise ValueError(f"Its format_version is {version!r:.20}. Upgrade epimodels to read it.")
    return msgspec.convert(entries, _Document, str_keys=True)


def _shortened(values: Any) -> Any:
    """One number serves for all the groups, where they agree."""
    if isinstance(values, dict):
        return {year: _shortened(row) for year, row in values.items()}
    return values.item(0) if values.size == 1 or not np.ptp(values) else values


def _matrix(name: str, entries: _Sparse) -> matrices.Matrix:
    size, places = entries.size, [*zip(entries.rows, entries.columns)]
    is_inside = all(0 <= k < size and k % 1 == 0 for k in entries.rows + entries.columns)
    lengths = {len(entries.rows), len(entries.columns), len(entries.values), len(set(places))}
    if len(lengths) > 1 or not is_inside:
        raise ValueError(
            f"{name} needs rows, columns and values of the same length, with whole rows and "
            f"columns from 0 to {size - 1}, and no place twice."
        )
    rows, columns = np.array([entries.rows, entries.columns], np.int64)
    if not entries.elsewhere:
        return matrices.from_links(size, rows, columns, np.array(entries.values))
    matrix = np.full((size, size), entries.elsewhere)
    matrix[rows, columns] = entries.values
    return matrix


def _intervention(entries: _Arguments) -> Intervention:
    kind = checks.one_of("kind", entries.pop("kind", None), _INTERVENTIONS)
    return as_stored(_INTERVENTIONS[kind](**entries))


def _season(entries: _Season) -> Season:
    waves = [complex(c, -s) for c, s in zip(entries.cosines, entries.sines, strict=True)]
    season = Season(entries.name, tuple(entries.levels), tuple(waves))
    # The engines rely on `low` and `high`, which hold only for waves like the library's own.
    values = season(np.arange(1009) / 1009)
    slack = 1e-9 * np.abs(values).max()
    is_bounded = season.low - slack <= values.min() and values.max() <= season.high + slack
    if not is_bounded or (waves and len(entries.levels) > 1):
        raise ValueError(
            "season must be finite. With cosines and sines it must have one level, peak with its "
            "first wave, and be lowest half a year later. Give any other shape as levels alone."
        )
    return season


def _check_memory(needed: float, max_bytes: float) -> None:
    if needed > max_bytes:
        raise ValueError(
            f"It needs about {needed:.2g} bytes of memory, and the limit is {max_bytes:.2g}. If "
            "you expect so large a model, raise max_bytes."
        )


def _fingerprint(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
