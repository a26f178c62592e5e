"""The seqpaper command."""

import argparse
import io
import shutil
import signal
import sys
import tempfile
import traceback
from collections.abc import Sequence
from pathlib import Path

import seqpaper
from seqpaper.companion import build, claims, folders, results, seeds, transaction

CHANGED, FAILED, INTERRUPTED = 1, 2, 130  # exit statuses
INTERRUPTIONS = [n for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
PDF = Path("_build", "seqpaper.pdf")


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
    book.add_argument(
        "chapters",
        metavar="CHAPTER",
        type=int,
        nargs="*",
        help="such as 3: rerun only these, and leave the site as it is",
    )
    reproduce.set_defaults(chapters=[])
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
    # A termination or a closed terminal is cleaned up as Ctrl-C is, unless nohup says to ignore it.
    previous = {number: signal.getsignal(number) for number in INTERRUPTIONS}
    for number, handler in previous.items():
        if handler == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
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
    except Exception:  # Python's own status for this is 1, which here means a changed verdict
        traceback.print_exc()
        return FAILED
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _ignore_interruptions() -> None:
    """Once files are being replaced, the run goes on to its end, which is a moment away."""
    for number in INTERRUPTIONS:
        signal.signal(number, signal.SIG_IGN)


def _rerun(stage: Path, options: argparse.Namespace) -> int:
    seed = seeds.current() if options.seed is None else seeds.parse(options.seed)
    in_place = options.command == "book"
    source = Path.cwd() if in_place else build.released_sources()
    target = source if in_place else options.folder.expanduser().resolve()
    transaction.undo(target)
    if not in_place:
        folders.check_replaceable(target)
    folders.check_writable(target)
    build.lay_out(source, stage)
    chosen = build.chapters(stage, options.chapters)
    before = {path.relative_to(stage): path.read_bytes() for path in chosen}
    expected = results.names(source / results.FOLDER)
    if options.chapters:
        expected &= set().union(*map(results.vouched_for, chosen))
    build.execute(stage, seed, chosen)
    if not in_place:  # in a checkout, an author may have dropped a result on purpose
        build.check_results(source, stage)
    if options.chapters:
        (stage / build.PROVENANCE).unlink()
    else:
        build.render(stage, "html")
    comparison = results.compare(source / results.FOLDER, stage / results.FOLDER, expected)
    totals = claims.totals(claims.collect(stage))
    _ignore_interruptions()
    if in_place:
        folders.update_checkout(stage, target, before, expected)
    else:
        folders.publish(stage, target)
    _report(comparison, totals, seed)
    if not options.chapters:
        print(f"Open {(target / folders.SITE / 'index.html').as_uri()}")
    return CHANGED if comparison.changed_verdicts else 0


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
    transaction.undo(here)
    folders.check_writable(here)
    build.lay_out(here, stage)
    for notebook in build.notebooks(stage):
        build.check_outputs(notebook)
    if (here / build.PROVENANCE).exists():
        (stage / build.PROVENANCE).parent.mkdir()
        shutil.copyfile(here / build.PROVENANCE, stage / build.PROVENANCE)
    typeset = build.typeset(stage)
    _ignore_interruptions()
    folders.add(stage, here, PDF, typeset)
    print(f"Open {(here / PDF).as_uri()}")
    return 0
