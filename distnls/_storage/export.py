"""Tables for spreadsheets, and fields for ParaView."""

import csv
import hashlib
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
import numpy as np

from distnls._arrays import AXIS_NAMES, densities, slabs
from distnls._errors import InputError
from distnls._storage.files import publish, reserve, temporary_name, write_bytes, writing
from distnls._storage.reader import StoredRun, StoredSnapshot, dimensions_of, plain_name
from distnls._storage.states import BY_MODE, SpectrumRecord, StateRecord, mode_names
from distnls._version import FORMAT_VERSION

# What XDMF's readers take in a file's name. A colon ends it, and they garble or trim much else.
_PLAIN_WORD = r"[A-Za-z0-9_.,+=@()-]+"
_KEPT_CHARACTERS = 40  # of another name: enough to know it by
_DIGEST_CHARACTERS = 16  # enough that two names never meet
_LEAST_SHARE = 1e-35  # of the highest density: round-off, and a table has no −∞


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """The last column is the format version. Text that could pass for a formula gets a quote."""

    def cell(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    text = io.StringIO()
    table = csv.writer(text)
    table.writerow([*map(cell, header), "format_version"])
    table.writerows([*map(cell, row), FORMAT_VERSION] for row in rows)
    write_bytes(path, text.getvalue().encode())


def export_diagnostics(run: StoredRun, path: Path) -> None:
    """One row for each sample, with columns such as center_x and newton_0_y."""
    columns = {"t": run.diagnostics["t"]}
    for name, rows in run.diagnostics.items():
        _, *dimensions = dimensions_of(name, rows.ndim)
        for index in np.ndindex(rows.shape[1:]):
            labels = map(_label, dimensions, index)
            columns["_".join([name, *labels])] = rows[(slice(None), *index)]
    write_csv(
        path,
        [plain_name(name, columns) for name in columns],
        np.column_stack(list(columns.values())).tolist(),
    )


def _label(dimension: str, index: int) -> str:
    """Solitons count from 0, and components from 1."""
    if dimension == "axis":
        return AXIS_NAMES[index]
    return str(index + 1 if dimension == "component" else index)


def export_vortices(run: StoredRun, path: Path) -> bool:
    """One row for each vortex of each 2-D snapshot. Returns whether there is any."""
    snapshots = map(run.snapshot, range(run.snapshot_count if run.case.dim == 2 else 0))
    fields = [window for snapshot in snapshots for window in snapshot.windows]
    rows = [[own.t, *vortex.values()] for own in fields for vortex in own.vortices.as_dicts()]
    if rows:
        write_csv(path, ["t", "x", "y", "charge", "component"], rows)
    return bool(rows)


def export_spectra(run: StoredRun, path: Path) -> bool:
    """One row for each bin of each time. Returns whether there is any."""
    spectra = run.spectra
    if not spectra:
        return False
    top = max(own.total.max() for own in spectra) or 1.0
    count = run.case.equation.components
    names = [f"density_{j + 1}" for j in range(count) if count > 1]
    tables = []
    for own in spectra:
        decibels = 10 * np.log10(np.maximum(own.total / top, _LEAST_SHARE))
        columns = np.full(len(own.k), own.t), own.k, own.total, decibels, *own.density[: len(names)]
        tables.append(np.column_stack(columns))
    write_csv(path, ["t", "k", "density", "decibels", *names], np.vstack(tables).tolist())
    return True


def export_run(run: StoredRun, csv: bool, xdmf: bool) -> list[Path]:
    """Both, unless one alone is asked for."""
    folder = run.path
    files = []
    if folder is None or not run.diagnostics or (xdmf and not run.snapshot_count):
        raise InputError(
            f"{folder or 'a run without a folder'} has nothing to export yet. XDMF needs "
            "output.snapshots above 0."
        )
    if csv or not xdmf:
        files.append(folder / "diagnostics.csv")
        export_diagnostics(run, files[-1])
        if export_vortices(run, folder / "vortices.csv"):
            files.append(folder / "vortices.csv")
        if export_spectra(run, folder / "spectra.csv"):
            files.append(folder / "spectra.csv")
    if run.snapshot_count and (xdmf or not csv):
        files.append(folder / "fields.xdmf")
        export_xdmf([run.snapshot(index) for index in range(run.snapshot_count)], files[-1])
    return files


def export_record(record: StateRecord | SpectrumRecord, csv: bool, xdmf: bool) -> list[Path]:
    """Beside its file. Functions of the radius are tables, and fields are for ParaView."""
    path = record.path
    files = []
    figures = record.figures
    if path is None:
        raise InputError("there is no file to export. Compute it with a path.")
    modes = record.modes if isinstance(record, SpectrumRecord) else []
    if modes and (csv or not xdmf):
        files.append(path.with_name(f"{path.stem}-modes.csv"))
        columns = {name: figures[name] for name in BY_MODE if name in figures}
        write_csv(files[-1], list(columns), zip(*columns.values(), strict=True))
    if record.phi.is_radial:
        files.append(path.with_name(f"{path.stem}-radial.csv"))
        named = {"r": record.phi} | {
            f"{n}{j}": h for j, pair in enumerate(modes) for n, h in zip("uv", pair, strict=True)
        }
        columns = {"radius": record.phi.axes[0]}
        for name, held in named.items():
            for j, values in enumerate(rows := held.read()):
                label = f"{name}_{j + 1}" if len(rows) > 1 else name
                parts = {f"{label}_real": values.real, f"{label}_imag": values.imag}
                columns |= {label: values.real} if name == "r" else parts
        write_csv(files[-1], list(columns), np.column_stack(list(columns.values())).tolist())
    elif xdmf or not csv or not modes:
        series = dict(zip("uv", zip(*mode_names(len(modes)), strict=True), strict=False))
        for name, datasets in ({"phi": ("phi",)} | series).items():
            fields = [StoredSnapshot(path, dataset) for dataset in datasets]
            for number, field in enumerate(fields):
                field.t = float(number)
            files.append(path.with_name(f"{path.stem}-{name}.xdmf"))
            export_xdmf(fields, files[-1])
    return files


def export_xdmf(snapshots: Sequence[StoredSnapshot], path: Path) -> None:
    """Their density and phase, as a time series. The numbers go in a .h5 beside it."""
    heavy = _heavy_path(path)
    root = ElementTree.Element("Xdmf", Version="2.0")
    domain = ElementTree.SubElement(root, "Domain")
    ElementTree.SubElement(domain, "Information", Name="format_version", Value=str(FORMAT_VERSION))
    series = ElementTree.SubElement(
        domain, "Grid", GridType="Collection", CollectionType="Temporal"
    )
    fields = [window for snapshot in snapshots for window in snapshot.windows]
    has_windows = len(fields) > len(snapshots)
    is_one_grid = len({field.mesh.points for field in fields}) == 1
    with writing(heavy):
        reserve(
            temporary_name(heavy),
            sum((16 * s.components + 8) * s.mesh.size + 2**14 * s.components for s in fields),
        )
        with h5py.File(temporary_name(heavy), "w", locking=False) as file:
            file.attrs["format_version"] = FORMAT_VERSION
            for number, snapshot in enumerate(snapshots):
                group = file.create_group(f"{number:06}")
                if has_windows:
                    grid = _add_blocks(series, group)
                    for j, window in enumerate(snapshot.windows):
                        _add_field(grid, group.create_group(str(j)), heavy.name, window)
                elif is_one_grid:
                    grid = _add_field(series, group, heavy.name, snapshot)
                else:  # VTK would crop a bare grid to the first time's points, but not a block
                    grid = _add_blocks(series, group)
                    _add_field(grid, group, heavy.name, snapshot)
                grid.insert(0, ElementTree.Element("Time", Value=repr(snapshot.t)))
        publish(temporary_name(heavy), heavy)
    ElementTree.indent(root)
    write_bytes(path, ElementTree.tostring(root, xml_declaration=True, encoding="utf-8"))


def _heavy_path(path: Path) -> Path:
    """Named like the XDMF file if that is plain; else by its plain parts and its digest."""
    if re.fullmatch(f"{_PLAIN_WORD}( {_PLAIN_WORD})*", path.stem):
        return path.with_suffix(".h5")
    plain = "_".join(re.findall(_PLAIN_WORD, path.stem))[-_KEPT_CHARACTERS:]
    digest = hashlib.sha256(os.fsencode(path.stem)).hexdigest()[:_DIGEST_CHARACTERS]
    return path.with_name(f"{plain.lstrip('.-')}-{digest}.h5")


def _add_blocks(series: ElementTree.Element, group: h5py.Group) -> ElementTree.Element:
    return ElementTree.SubElement(
        series, "Grid", Name=group.name[1:], GridType="Collection", CollectionType="Spatial"
    )


def _add_field(
    series: ElementTree.Element, group: h5py.Group, heavy: str, snapshot: StoredSnapshot
) -> ElementTree.Element:
    """XDMF lists axes slowest first, and x is the fastest. Every dimension is written as 3-D."""
    padding = 3 - snapshot.mesh.dim
    shape = (1,) * padding + snapshot.mesh.points[::-1]
    suffixes = (
        [f"_{j + 1}" for j in range(snapshot.components)] if snapshot.components > 1 else [""]
    )
    names = dict.fromkeys(
        ["density", *(kind + j for j in suffixes for kind in ("density", "phase"))]
    )
    for name in names:
        group.create_dataset(name, shape, float)
    for rows in slabs(snapshot.mesh.points[::-1], 2**21 // snapshot.components):
        phi = snapshot.block((slice(None),) * (2 - padding) + (rows,))
        place = (0,) * padding + (rows,)
        for suffix, component in zip(suffixes, phi, strict=True):
            group["density" + suffix][place] = np.abs(component.T) ** 2
            group["phase" + suffix][place] = np.angle(component.T)
        if snapshot.components > 1:
            group["density"][place] = densities(phi).sum(axis=0).T
    for name, axis in zip(AXIS_NAMES, [*snapshot.axes, *[np.zeros(1)] * padding], strict=True):
        group[name] = axis

    def refer(parent: ElementTree.Element, dataset: h5py.Dataset) -> None:
        sizes = " ".join(map(str, dataset.shape))
        item = ElementTree.SubElement(
            parent, "DataItem", Dimensions=sizes, NumberType="Float", Precision="8", Format="HDF"
        )
        item.text = f"{heavy}:{dataset.name}"

    grid = ElementTree.SubElement(series, "Grid", Name=group.name[1:], GridType="Uniform")
    sizes = " ".join(map(str, shape))
    ElementTree.SubElement(grid, "Topology", TopologyType="3DRectMesh", Dimensions=sizes)
    geometry = ElementTree.SubElement(grid, "Geometry", GeometryType="VXVYVZ")
    for name in AXIS_NAMES:
        refer(geometry, group[name])
    for name in names:
        refer(ElementTree.SubElement(grid, "Attribute", Name=name, Center="Node"), group[name])
    return grid
