"""The seqpaper command."""

import argparse
import io
import shutil
import signal
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import seqpaper
from seqpaper.companion import build, claims, folders, results, seeds

CHANGED, FAILED, INTERRUPTED = 1, 2, 130  # exit statuses


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="seqpaper",
        description="Rebuild the companion to Fellouris and Tartakovsky's paper.",
        epilog="Exit status: 0 if every verdict stands, 1 if one changed, 2 if the run failed.",
    )
    parser.add_argument("--version", action="version", version=f"seqpaper {seqpaper.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    reproduce = commands.add_parser(
        "reproduce", help="rerun the released book into a folder, and compare"
    )
    reproduce.add_argument(
        "folder", metavar="DIR", type=Path, help="a new or empty folder, or an earlier run's"
    )
    book = commands.add_parser("book", help="in a checkout: rerun the book in place, and compare")
    for command in (reproduce, book):
        command.add_argument("--seed", help=f"default: {seeds.VARIABLE}, or else the released seed")
    commands.add_parser(
        "pdf", help="in a checkout or a reproduced folder: typeset the stored outputs"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows pipe cannot take Greek letters
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    try:
        build.check_tools()
        with tempfile.TemporaryDirectory(prefix="seqpaper-", ignore_cleanup_errors=True) as scratch:
            stage = Path(scratch).resolve()
            return _pdf(stage) if options.command == "pdf" else _rerun(stage, options)
    except (ValueError, OSError, build.BuildError) as error:
        print(f"\nseqpaper: {error}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("\nseqpaper: interrupted; nothing was changed", file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


def _rerun(stage: Path, options: argparse.Namespace) -> int:
    seed = seeds.current() if options.seed is None else seeds.parse(options.seed)
    in_place = options.command == "book"
    source = Path.cwd() if in_place else build.released_sources()
    target = source if in_place else options.folder.expanduser().resolve()
    if not in_place:
        folders.check_replaceable(target)
        # Fail now, not after the run, if that cannot be done.
        target.mkdir(parents=True, exist_ok=True)
    build.lay_out(source, stage)
    before = {path.name: path.read_bytes() for path in (stage / "notebooks").glob("*.ipynb")}
    build.execute(stage, seed)
    build.render(stage, "html")
    comparison = results.compare(source / results.FOLDER, stage / results.FOLDER)
    if in_place:
        _update_checkout(stage, source, before)
    else:
        folders.publish(stage, target)
    _report(comparison, claims.totals(claims.collect(stage)), seed)
    print(f"Open {(target / '_build' / 'html' / 'index.html').as_uri()}")
    return CHANGED if comparison.changed_verdicts else 0


def _update_checkout(stage: Path, checkout: Path, notebooks_before: dict[str, bytes]) -> None:
    for name, content in notebooks_before.items():
        if (checkout / "notebooks" / name).read_bytes() != content:
            raise ValueError(
                f"notebooks/{name} was edited during the run, so nothing was replaced; run again"
            )
    old_results = [Path(path.name) for path in (checkout / results.FOLDER).glob("*.csv")]
    with folders.uninterrupted():
        folders.mirror(stage / results.FOLDER, checkout / results.FOLDER, old_results)
        for name in notebooks_before:
            folders.replace(stage / "notebooks" / name, checkout / "notebooks" / name)
        shutil.rmtree(checkout / "_build" / "html", ignore_errors=True)
        folders.mirror(stage / "_build", checkout / "_build", [])


def _report(comparison: results.Comparison, totals: str, seed: int) -> None:
    print(f"\nSeed {seed}. Scorecard: {totals}.")
    print(
        f"Against the released results: {comparison.identical} files identical, "
        f"{comparison.compatible} more within their standard errors, {len(comparison.differences)} differences."
    )
    for line in comparison.differences:
        print(f"  {line}")
    print("Verdicts that changed:" if comparison.changed_verdicts else "No verdict changed.")
    for line in comparison.changed_verdicts:
        print(f"  {line}")


def _pdf(stage: Path) -> int:
    here = Path.cwd()
    build.lay_out(here, stage)
    if (here / build.PROVENANCE).exists():
        folders.replace(here / build.PROVENANCE, stage / build.PROVENANCE)
    target = here / "_build" / "seqpaper.pdf"
    folders.replace(build.typeset(stage), target)
    print(f"Open {target.as_uri()}")
    return 0
