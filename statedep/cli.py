"""The command line. It imports nothing heavy before a command runs."""

import argparse
import gc
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import statedep
from statedep.panels.errors import InputError, StatedepError, unknown

CHANGED, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130
Arguments = argparse.Namespace


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if argv is None:
        gc.set_threshold(100_000)  # importing makes many objects and no garbage; this saves a quarter of the start
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        parser, commands = _parser()
        if not words or words[0].startswith("-"):
            parser.parse_args(words or ["--help"])
        if words[0] not in commands:
            raise unknown("command", words[0], commands)
        arguments = commands[words[0]].parse_intermixed_args(words[1:])
        return int(arguments.action(arguments) or 0)
    except StatedepError as error:
        print(f"statedep: error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"statedep: error: {error}. Nothing stored is lost: fix that and run the same command.", file=sys.stderr)
        return BAD_INPUT if isinstance(error, PermissionError | NotADirectoryError | FileNotFoundError) else FAILED
    except KeyboardInterrupt:
        print("\nstatedep: interrupted. The same command goes on where this one stopped.", file=sys.stderr)
        return INTERRUPTED


def _replicate(given: Arguments) -> None:
    print(statedep.replicate(*given.arguments, out=given.out, data=given.data, overwrite=given.overwrite))


def _run(given: Arguments) -> None:
    from statedep.api import show_config

    if given.cfg:
        print(show_config(*given.overrides, config_dir=given.config_dir), end="")
    else:
        print(statedep.run(*given.overrides, out=given.out, config_dir=given.config_dir, overwrite=given.overwrite))


def _compare(given: Arguments) -> int:
    comparison = statedep.compare(given.base, given.new, tolerance=given.tolerance)
    print(comparison)
    return CHANGED * (comparison.worse if given.only_worse else comparison.changed)


def _replay(given: Arguments) -> None:
    replay = statedep.replay(given.directory, given.replication, *given.labels, config_dir=given.config_dir)
    print(replay)
    if given.save and replay.panel:
        replay.panel.to_frame().to_csv(given.save, index=False, mode="x")


def _fit(given: Arguments) -> None:
    reading = {name: value for name in given.reading if (value := getattr(given, name)) not in (None, False)}
    analysis = statedep.fit(given.file, *given.overrides, config_dir=given.config_dir, **reading)
    print(analysis.to_json() if given.json else analysis)
    if given.json:
        print(*analysis.notes, sep="\n", file=sys.stderr)
    if given.out or not given.json:
        try:
            page = analysis.save(given.out or Path("runs", f"fit-{Path(given.file).stem}"))
        except OSError as error:
            if given.out:
                raise
            print(f"No report was written ({error}). Choose a folder with --out.", file=sys.stderr)
            return
        print(f"Report: {page}", file=sys.stderr)
        for name in list(analysis.processes)[:1]:
            print(
                f"To simulate from a fit: statedep run --config-dir {shlex.quote(str(page.parent))} dgp={name}",
                file=sys.stderr,
            )


def _identify(given: Arguments) -> None:
    from statedep.sims.overrides import parse

    asked: dict[str, Any] = {item.key: item.values if item.swept else item.values[0] for item in parse(given.overrides)}
    flags = {name: value for name in ("t", "types") if (value := getattr(given, name)) is not None}
    print(statedep.identify(**asked | flags).to_string(index=False, na_rep=""))


def _list(given: Arguments) -> None:
    for kind, rows in statedep.list(given.config_dir).groupby("kind", sort=False):
        print(f"{kind}:", *(f"  {row.name:<24} {row.description}" for row in rows.itertuples()), "", sep="\n")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        flag = next((word for word in message.split() if word.startswith("--")), None)
        if message.startswith("unrecognized") and flag:
            raise unknown("option", flag, (name for name in self._option_string_actions if name.startswith("--")))
        raise InputError(f"{message}. See {self.prog} --help.")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"statedep {statedep.__version__}")
        parser.exit()


def _parser() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="statedep", description="Monte Carlo studies and replications for dynamic discrete-choice panels."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    group, commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True), {}

    def command(name: str, action: Callable[[Arguments], Any], text: str, example: str = "") -> Callable[..., Any]:
        epilog = f"example:\n  statedep {name} {example}" if example else None
        style = argparse.RawDescriptionHelpFormatter
        commands[name] = group.add_parser(name, help=text, description=text, epilog=epilog, formatter_class=style)
        commands[name].set_defaults(action=action)
        return commands[name].add_argument

    add = command(
        "replicate", _replicate, "reproduce papers and score them against the published figures", "heckman seed=2"
    )
    add("arguments", nargs="*", metavar="PAPER|OVERRIDE", help="papers by name (all by default), and key=value")
    add("--data", metavar="DIR", type=Path, help="the folder with ketchup.csv, which cannot be shipped")
    example = "dgp=finmix,mixnor dgp.lag=-1,1 n=500,1000 'estimators=[fe_cml,pooled]' replications=1000"
    add = command("run", _run, "run, resume or extend a Monte Carlo study", example)
    add("overrides", nargs="*", metavar="OVERRIDE", help="key=value; a,b and range(...) sweep")
    add("--cfg", action="store_true", help="print the resolved config and run nothing")
    add = command("report", lambda given: print(statedep.report(given.directory)), "write a run's report again")
    add("directory", metavar="DIR")
    add = command("compare", _compare, "pair two runs' replications; exit 1 if results changed")
    add("base", metavar="BASE")
    add("new", metavar="NEW")
    add("--tolerance", type=float, default=1e-6, help="absolute and relative, for each estimate (default 1e-6)")
    add("--only-worse", action="store_true", help="exit 1 only if a change is for the worse")
    add = command("replay", _replay, "draw one replication again and refit it", "runs/study 99 dgp=mixnor n=500")
    add("directory", metavar="DIR")
    add("replication", type=int, metavar="REPLICATION", help="counted from 0")
    add("labels", nargs="*", metavar="LABEL", help="key=value, to choose one design of a sweep")
    add("--save", metavar="FILE", help="write the panel to a new CSV file")
    add = command("fit", _fit, "fit estimators to your data", "union.csv --id nr --time year --outcome union")
    add("file", metavar="FILE")
    add("overrides", nargs="*", metavar="OVERRIDE", help="estimators=[...] and their options")
    commands["fit"].set_defaults(reading=[option.dest for option in _reading_options(add)])
    add("--json", action="store_true", help="print JSON")
    add(
        "--out",
        metavar="DIR",
        help="for HTML, LaTeX, figures and DGP configs (default: runs/fit-NAME, none with --json)",
    )
    add = command("identify", _identify, "how many Markov types a panel can identify", "t=8 variation=varying values=2")
    add(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help="t, types, order, variation, values, shares, index, covariates",
    )
    add("--t", type=int, help="observed periods, the first included")
    add("--types", type=int, help="find the fewest periods for this many types")
    command("list", _list, "list the papers, DGPs, estimators and experiments")

    for name in ("replicate", "run"):
        add = commands[name].add_argument
        add("--out", metavar="DIR", help="the run directory (default: one under runs/, named after the config)")
        add("--overwrite", action="store_true", help="replace stored results whose config or code differs")
        add("-m", "--multirun", action="store_true", help="accepted for Hydra users; sweeps need no flag")
    for name in ("run", "replay", "fit", "list"):
        commands[name].add_argument("--config-dir", metavar="DIR", help="your own dgp/, estimators/ and experiment/")
    return parser, commands


def _reading_options(add: Callable[..., Any]) -> list[argparse.Action]:
    return [
        add("--id", metavar="COL", help="the unit"),
        add("--time", metavar="COL", help="the period; leave it out for a wide table"),
        add("--outcome", metavar="COL", help="the outcome; in a wide table its columns' stem, or a list of them"),
        add("--covariates", metavar="A,B", help="text and labelled ones become dummies"),
        add("--categorical", metavar="A,B", help="covariates whose numbers are categories"),
        add("--history", metavar="COL", help="whole histories such as 0110, in place of --time and --outcome"),
        add("--counts", metavar="COL", help="how many units each row stands for"),
        add("--weights", metavar="COL", help="sampling weights, the same in all of a unit's rows"),
        add("--positive", metavar="VALUE", help="the outcome's value that counts as 1"),
        add("--missing", metavar="A,B", help="further codes for a missing value, as in --missing=-99"),
        add("--period", metavar="STEP", help="year, quarter, month, week, day, a number, rank or order"),
        add("--dates", metavar="ORDER", help="dmy or mdy, where dates could be either"),
        add("--decimal", metavar="MARK", help=". or , where numbers could be either"),
        add("--sheet", metavar="NAME", help="of a workbook"),
        add("--encoding", metavar="NAME", help="of a text file that is neither Unicode nor Windows-1252"),
    ]
