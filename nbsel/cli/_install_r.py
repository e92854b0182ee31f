"""`nbsel install-r`."""

import argparse
import sys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It goes into the user's library, R_LIBS_USER, with reticulate if R lacks that. R_HOME"
        " chooses the R, or else the PATH does. Run it again after upgrading nbsel."
    )
    parser.add_argument(
        "--no-vignette", action="store_true", help="install the vignette's source without building"
    )


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json
    from nbsel.rpackage._install import install

    done = install(not args.no_vignette, lambda news: print(news, file=sys.stderr))
    built = done["vignette"].endswith(".html")
    guide = 'vignette("nbsel")' if built else f"the worked example in {done['vignette']}"
    text = (
        f"Installed the R package nbsel {done['version']} for R {done['R']} in {done['library']}\n"
        f"It uses {done['python']}\n"
        f"In a new R session, start with library(nbsel), ?nbsel and {guide}"
    )
    print(to_json(done) if args.json else text)
    return 0
