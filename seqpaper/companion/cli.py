"""The seqpaper command."""

import argparse
import io
import re
import shutil
import signal
import sys
import tempfile
import traceback
from collections.abc import Sequence
from pathlib import Path

import seqpaper
from seqpaper.companion import build, cells, claims, results
from seqpaper.companion.build import folders, rendering

CHANGED, FAILED, INTERRUPTED = 1, 2, 130  # exit statuses
INTERRUPTIONS = [n for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="seqpaper",
        description="Rebuild the companion to Fellouris and Tartakovsky's paper.",
        epilog="Exit status: 0 if every verdict stands, 1 if one changed, 2 if the run failed.",
    )
    parser.add_argument("--version", action="version", version=f"seqpaper {seqpaper.__version__}")
    add = parser.add_subparsers(dest="command", required=True).add_parser
    reproduce = add("reproduce", help="rerun the released book into a folder, and compare")
    reproduce.add_argument("folder", metavar="DIR", type=Path, help="new, empty, or an earlier run")
    reproduce.set_defaults(run=_reproduce)
    book = add("book", help="in a checkout: rerun the book in place, and compare")
    book.add_argument("chapters", type=int, nargs="*", help="such as 3: rerun these, and no site")
    book.set_defaults(run=_book)
    for command in (reproduce, book):
        command.add_argument(
            "--seed", help=f"default: {results.SEED_VARIABLE}, or the released one"
        )
    for name, made in (("html", "the site"), ("pdf", "the PDF")):
        purpose = f"in a checkout or a reproduced folder: make {made} from the stored outputs"
        add(name, help=purpose).set_defaults(run=_from_stored_outputs)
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
            return options.run(Path(scratch).resolve(), options)
    except (ValueError, OSError, build.BuildError) as error:
        uncoloured = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        print(f"\nseqpaper: {uncoloured}", file=sys.stderr)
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


def _reproduce(stage: Path, options: argparse.Namespace) -> int:
    source, target = build.released_sources(), options.folder.expanduser().resolve()
    folders.check_replaceable(target)
    folders.check_writable(target)
    build.lay_out(source, stage)
    seed = _execute(stage, options.seed)
    expected = results.names(source / results.FOLDER)
    if lost := expected - results.names(stage / results.FOLDER):
        raise build.BuildError(f"the notebooks did not write {', '.join(sorted(lost))}")
    rendering.render(stage, "html")
    comparison = results.compare(source / results.FOLDER, stage / results.FOLDER, expected)
    _ignore_interruptions()
    folders.check_replaceable(target)
    folders.publish(stage, target)
    return _report(comparison, seed, stage, target)


def _book(stage: Path, options: argparse.Namespace) -> int:
    here = Path.cwd()
    folders.check_writable(here)
    build.lay_out(here, stage)
    chosen = build.notebooks(stage, options.chapters)
    before = {path.relative_to(stage): path.read_bytes() for path in chosen}
    expected = results.names(here / results.FOLDER)
    if options.chapters:
        expected &= set().union(*map(results.vouched_for, chosen))
    seed = _execute(stage, options.seed, options.chapters)
    names = [results.FOLDER / name for name in expected | results.names(stage / results.FOLDER)]
    if not options.chapters:
        rendering.render(stage, "html")
        names += folders.contents(stage, Path("_build")) + folders.contents(here, build.SITE)
    comparison = results.compare(here / results.FOLDER, stage / results.FOLDER, expected)
    _ignore_interruptions()
    if edited := [name for name in before if (here / name).read_bytes() != before[name]]:
        raise ValueError(f"{edited[0]} was edited during the run, so nothing was replaced")
    folders.replace(stage, here, [*names, *before])
    return _report(comparison, seed, stage, here)


def _execute(stage: Path, option: str | None, chapters: Sequence[int] = ()) -> int:
    """Rerun some chapters, or else all, and return the seed."""
    from seqpaper.companion.build import execution  # late, so that check_tools can speak first

    seed = results.seed(option)
    seconds = execution.execute(stage, build.notebooks(stage, chapters), seed)
    execution.write_provenance(stage, seed, seconds)
    return seed


def _report(comparison: results.Comparison, seed: int, stage: Path, target: Path) -> int:
    print(f"\nSeed {seed}. Scorecard: {claims.totals(claims.collect(stage))}.\n{comparison}")
    if (stage / build.SITE).exists():
        print(f"Open {(target / build.SITE / 'index.html').as_uri()}")
    return CHANGED if comparison.changed_verdicts else 0


def _from_stored_outputs(stage: Path, options: argparse.Namespace) -> int:
    here = Path.cwd()
    folders.check_writable(here)
    build.lay_out(here, stage)
    for notebook in build.notebooks(stage):
        cells.audit(notebook)
    if (here / build.PROVENANCE).exists():
        shutil.copyfile(here / build.PROVENANCE, stage / build.PROVENANCE)
    if options.command == "pdf":
        rendering.typeset(stage)
        made, front = build.PDF, build.PDF
    else:
        rendering.render(stage, "html")
        made, front = build.SITE, build.SITE / "index.html"
    _ignore_interruptions()
    folders.publish(stage, here, made)
    print(f"Open {(here / front).as_uri()}")
    return 0
