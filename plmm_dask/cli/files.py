"""The subcommands that turn one file into another: convert, export, report and identify."""

from argparse import Namespace

from ..api.result import open_result
from ..io import convert as conversion
from ..storage import describe
from .resources import cluster, library, open_options


def convert(args: Namespace) -> None:
    with cluster(args):
        cube = conversion.convert(
            args.input, args.output, tile=args.tile, overwrite=args.overwrite, **open_options(args)
        )
    print(f"Saved {describe(args.output)}: {' x '.join(map(str, cube.shape))} (y, x, band)")


def export(args: Namespace) -> None:
    result = open_result(args.result, storage_options=args.storage_options)
    with cluster(args):
        paths = result.export(
            args.target, format=args.format, layers=args.layers, overwrite=args.overwrite
        )
    print(*paths, sep="\n")


def report(args: Namespace) -> None:
    result = open_result(args.result, cube=args.cube, storage_options=args.storage_options)
    with cluster(args):
        print(result.report(args.output, overwrite=args.overwrite))


def identify(args: Namespace) -> None:
    result = open_result(args.result, storage_options=args.storage_options)
    found = result.identify(library(args.library, args), count=args.count)
    for label, names, angles in zip(
        *(found[key].values for key in ("endmember", "candidate", "candidate_angle")), strict=True
    ):
        nearest = [
            f"{name} ({angle:.1f}°)" for name, angle in zip(names, angles, strict=True) if name
        ]
        print(f"{label}: {', '.join(nearest) or 'no match'}")
