import sys
from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console
from ground.commands._observations import Files, read_files, with_read_options
from ground.commands._outputs import Report, input_paths
from ground.commands._solving import EXIT_NONE_SOLVED, Bias, ClockSigma, Epoch
from ground.files import check_outputs
from ground.formats.options import ReadOptions
from ground.region_options import BoundaryMethod, Expanded, RegionOptions
from ground.solve_options import SolveOptions

if TYPE_CHECKING:
    from ground.regions.confidence import Region

_HEADINGS = "track", "status", "p, km", "region's p, km", "ellipse's p, km", "samples in region", "in ellipsoid"


@with_read_options
def command(
    files: Files,
    reading: ReadOptions,
    level: Annotated[float, typer.Option(help="The region's confidence.")] = RegionOptions.level,
    order: Annotated[int, typer.Option(help="Of the Taylor expansion, 2 to 6.")] = RegionOptions.order,
    expand: Annotated[
        Expanded, typer.Option(case_sensitive=False, help="What is cut off at that order. Principe et al.: cost.")
    ] = RegionOptions.expanded,
    method: Annotated[
        BoundaryMethod, typer.Option(case_sensitive=False, help="How the boundary is found.")
    ] = RegionOptions.method,
    samples: Annotated[int, typer.Option(help="How many orbits to draw.")] = RegionOptions.sample_count,
    seed: Annotated[int, typer.Option(min=0)] = RegionOptions.seed,
    epoch: Epoch = "middle",
    bias: Bias = 0.0,
    clock_sigma: ClockSigma = 0.0,
    report: Report = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print boundaries and samples, one track a line.")] = False,
) -> None:
    """Find each track's confidence region, bent as it really is, beside the ellipse."""
    from ground.products.table import aligned
    from ground.regions.confidence import MEANINGS, confidence_regions

    options = RegionOptions(level=level, order=order, expanded=expand, method=method, sample_count=samples, seed=seed)
    solving = SolveOptions(epoch=epoch, bias_arcsec=bias, clock_sigma_s=clock_sigma)
    check_outputs([report], input_paths(files, reading, solving))
    observations = read_files(files, reading)
    with console.progress_bar() as progress:
        regions = list(confidence_regions(observations, options, solving, progress))
    if report:
        from ground.regions.report import write_region_report

        write_region_report(regions, report)
    if as_json:
        for region in regions:
            console.print_json(region.record())
    else:
        sys.stdout.writelines(aligned([_HEADINGS, *map(_row, regions)], left=2))
    sys.stdout.flush()
    for status, count in Counter(region.status for region in regions if region.status).items():
        console.note(f"{status.label} ({count:,}): {MEANINGS[status]}.")
    if not any(region.expansion for region in regions):
        raise typer.Exit(EXIT_NONE_SOLVED)


def _row(region: "Region") -> list[str]:
    cells = [region.track, region.status.label]
    if (expansion := region.expansion) is None:
        return cells + ["-"] * (len(_HEADINGS) - len(cells))
    p_km, along_km = expansion.centre[0], expansion.elements(region.weak_direction)[:, 0]
    reach_km = (region.control * expansion.covariance()[0, 0]) ** 0.5
    cells += [f"{p_km:,.1f}", f"{along_km.min() - p_km:+,.1f} to {along_km.max() - p_km:+,.1f}", f"±{reach_km:,.1f}"]
    for penalty in (expansion.penalty(region.options.expanded), expansion.penalty(Expanded.COST, 2)):
        cells.append(f"{(penalty(region.samples) <= region.control).mean():.0%}" if len(region.samples) else "-")
    return cells
