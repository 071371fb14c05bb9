from pathlib import Path
from typing import Annotated

import typer

from ground import console
from ground.commands._outputs import check_results
from ground.errors import InputError
from ground.files import write_whole


def command(
    model: Annotated[str | None, typer.Argument(metavar="MODEL", help="A shipped name or a .sarc file.")] = None,
    artifact: Annotated[Path | None, typer.Option(metavar="FILE", help="The checked .sarc file, to upload.")] = None,
    onnx: Annotated[Path | None, typer.Option(metavar="FILE", help="A float64 graph for other runtimes.")] = None,
    header: Annotated[Path | None, typer.Option(metavar="FILE", help="The artifact as a C array.")] = None,
    library: Annotated[
        Path | None, typer.Option(metavar="DIR", help="libshortarc.a and shortarc.h. It needs no MODEL.")
    ] = None,
    target: Annotated[str | None, typer.Option(metavar="NAME", help="The library's processor, as cortex-m7.")] = None,
    sky: Annotated[bool, typer.Option(help="Whether the library has the code for sky models.")] = True,
) -> None:
    """Write a model for another runtime, or the onboard code as a static library."""
    files = [path for path in (artifact, onnx, header) if path]
    if not files and not library:
        raise InputError("there is nothing to export. Give --artifact, --onnx, --header or --library.")
    if bool(files) != bool(model):
        raise InputError(
            "name the model to export, such as geo-wdr."
            if files
            else "the library holds no model. Leave MODEL out, or add --header FILE to link it in."
        )
    if bool(library) != bool(target):
        raise InputError("--library and --target go together, as in --library build --target cortex-m7.")
    if not sky and not library:
        raise InputError("--no-sky is for --library.")
    check_results(files, [model], own_header=r"/\* A shortarc model: .*")
    if model:
        _export_model(model, artifact, onnx, header)
    if library and target:
        from ground.export.library import write_library

        write_library(library, target, sky=sky)
        console.note(f"wrote libshortarc.a and shortarc.h for {target} in {library}")


def _export_model(name: str, artifact: Path | None, onnx: Path | None, header: Path | None) -> None:
    from ground.export.header import write_header
    from onboard import load_model

    model = load_model(name)
    if onnx:
        from ground.export.onnx_graph import write_onnx

        write_onnx(model, onnx)
    if artifact:
        write_whole(artifact, bytes(model))
    if header:
        write_header(model, header)
    for path in filter(None, (artifact, onnx, header)):
        console.note(f"wrote {path}")
