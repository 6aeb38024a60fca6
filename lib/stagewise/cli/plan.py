"""`stagewise plan`: the calls and the power of a larger study, from a finished result folder."""

import argparse
import sys
from pathlib import Path

from stagewise.cli.plot import add_result_arguments, check_format, chosen_result
from stagewise.messages import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)
    add = parser.add_argument
    add("--sizes", metavar="5,10,20", help="samples in each group (default up to 5 times yours)")
    add("--effect", type=float, default=1, help="the change to find; 1 is twofold on a log2 scale")
    add("--power", type=float, default=0.8, help="the share of such changes to find (default 0.8)")
    add("--out", type=Path, metavar="FILE", help="also write the table to this file")
    add("--figure", type=Path, metavar="FILE", help="also draw it, as a .pdf, .svg or .png file")


def execute(arguments: argparse.Namespace) -> int:
    from stagewise.files.tsv import write_table

    if arguments.figure:
        check_format(arguments.figure)
    try:
        sizes = arguments.sizes and [int(size) for size in arguments.sizes.split(",")]
    except ValueError as error:
        raise InputError(
            f'--sizes takes whole numbers, as in 5,10,20; not "{arguments.sizes}".'
        ) from error
    result = chosen_result(arguments, needs_one=bool(arguments.figure))
    plan = result.plan(sizes, effect=arguments.effect, power=arguments.power)
    # The terminal gets the same table, so that it can be read or piped.
    plan.round({"power": 3}).to_csv(sys.stdout, sep="\t", index=False, float_format="%.12g")
    columns = {name: plan[name].to_numpy() for name in plan}
    if arguments.out:
        write_table(columns, arguments.out)
    if arguments.figure:
        from stagewise.figures.catalogue import NEXT_STUDY
        from stagewise.figures.style import draw, save_figure

        origin = next(iter(result.parts.values()), result).origin
        assert origin and origin.study
        unit = origin.study().effect_unit
        figure = draw(NEXT_STUDY, columns, unit, arguments.power, look=origin.look)
        save_figure(figure, [arguments.figure])
    return 0
