"""Run a study and print its figures as Markdown tables, beside the published ones."""

import argparse
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence

from jaxaic.studies import (
    _automatic,
    _choosing,
    _delsole_tippett,
    _error_rates,
    _probabilities,
    _real_terms,
    _reporting,
    _satoh,
    _srivastava_kubokawa,
    _yamamura,
)

STUDIES: dict[str, Callable[..., Iterator[str]]] = {
    "delsole-tippett": _delsole_tippett.simulations,
    "satoh": _satoh.simulations,
    "yamamura": _yamamura.simulations,
    "isoprenoid": _yamamura.isoprenoid,
    "srivastava-kubokawa": _srivastava_kubokawa.simulations,
    "leukemia": _srivastava_kubokawa.leukemia,
    "automatic": _automatic.automatic,
    "few-responses": _choosing.few_responses,
    "many-responses": _choosing.many_responses,
    "cross-validation": _choosing.cross_validation,
    "real-terms": _real_terms.real_terms,
    "credible-sets": _probabilities.credible_sets,
    "averaging": _probabilities.averaging,
    "sampling-error": _probabilities.sampling_error,
    "calibrated-level": _error_rates.calibrated_level,
    "fdr-level": _error_rates.fdr_level,
    "reporting": _reporting.reporting,
}


def _parser() -> argparse.ArgumentParser:
    """A subcommand for each study: a parameter with a default is an option, any other a path."""
    parser = argparse.ArgumentParser(prog="python -m jaxaic.studies", description=__doc__)
    commands = parser.add_subparsers(dest="study", required=True, metavar="study")
    for name, study in STUDIES.items():
        about = inspect.getdoc(study) or ""
        command = commands.add_parser(name, help=about.partition("\n")[0], description=about)
        for parameter in inspect.signature(study).parameters.values():
            if parameter.default is parameter.empty:
                command.add_argument(parameter.name, help="the path of a CSV file")
            else:
                flag, default = f"--{parameter.name}", parameter.default
                command.add_argument(
                    flag, type=type(default), default=default, help=f"default {default!r}"
                )
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = vars(parser.parse_args(arguments))
    try:
        for table in STUDIES[options.pop("study")](**options):
            print(table, end="\n\n", flush=True)
    except (OSError, ValueError) as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")


if __name__ == "__main__":
    # Tables hold signs such as ± and †, which a narrow encoding must not turn into a failure.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    main()
