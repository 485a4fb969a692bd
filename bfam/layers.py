"""The subcommands that show the branch method's layers and its fixed-branch reduction."""

from argparse import ArgumentParser, Namespace

from bfam import options
from bfam.engine.progress import Progress
from bfam.lang.writers.formats import format_for
from bfam.options import Command


def _layers(arguments: Namespace, progress: Progress) -> str:
    from bfam.engine.branch.survey import survey
    from bfam.lang.writers.layers import layers_json, layers_text

    job = options.job_from(arguments)
    families = survey(job, arguments.representation == "projective", progress)
    as_json = (arguments.to or format_for(arguments.output)) == "json"
    return (layers_json if as_json else layers_text)(job, arguments.representation, families)


def _fbi(arguments: Namespace, progress: Progress) -> str:
    from bfam.engine.branch.fbi import FixedBranchJob
    from bfam.lang.writers.choice import writer_for

    style = options.style_from(arguments)
    fixed = FixedBranchJob(options.job_from(arguments), arguments.representation == "projective")
    writer = writer_for(fixed.job, style, progress.note)
    result = fixed.reduce(options.options_from(arguments), progress)
    progress.stage("writing")
    return writer.write(result)


def _report_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--to", choices=("text", "json"), help="the format (default: json for OUT.json, or text)"
    )
    parser.add_argument(
        "--no-symmetries", action="store_true", help="has no effect: layers never use symmetries"
    )


_SHARED = (options.job_options, options.representation_option, options.jobs_option)

COMMANDS = (
    Command(
        "layers",
        "show U, F, the branches and each layer's dimension",
        (*_SHARED, _report_options),
        _layers,
    ),
    Command(
        "fbi",
        "reduce the targets at fixed branch variables",
        (*_SHARED, options.format_option, options.form_options, options.long_run_options),
        _fbi,
    ),
)
