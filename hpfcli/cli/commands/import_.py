from pathlib import Path

import click

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.cli import options
from hpfcli.errors import Fault, InputError, NoSolutionError

_NAMES_SHOWN = 8
_NOTABLE_PU = 1e-5


@click.command("import")
@click.argument("path", metavar="FILE", type=options.PATH)
@click.option(
    "-o", "--output", metavar="CASE", type=options.PATH, required=True, help="The case to write."
)
@click.option("--force", is_flag=True, help="Replace CASE even if it is not an earlier import.")
@click.option("--allow-drop", is_flag=True, help="Leave out conducting elements that hpf lacks.")
@click.option(
    "--table-orders",
    metavar="N",
    type=click.IntRange(2, MAX_ORDER),
    default=50,
    show_default=True,
    help="How far to tabulate lines given by their geometry.",
)
def command(path: Path, output: Path, force: bool, allow_drop: bool, table_orders: int) -> None:
    """Convert an OpenDSS script or a pandapower network.

    FILE ends in .dss or .json. The case then runs without the other tool.
    """
    import textwrap

    from hpfcli.case.inputs import note_inputs
    from hpfcli.case.writer import dump_yaml
    from hpfcli.importers.importing import deviation, import_file
    from hpfcli.importers.stamp import HEADING, require_replaceable, stamped
    from hpfcli.output.files import refuse_inputs, write_file
    from hpfcli.report import terminal

    note_inputs([path])
    refuse_inputs([output])
    if not force:
        require_replaceable(output)
    with terminal.progress(f"Importing {path.name}"):
        draft = import_file(path, table_orders)
        if draft.dropped and not allow_drop:
            hint = "--allow-drop leaves it out"
            raise InputError(
                Fault(f"cannot be carried over: {why}", str(path), element=name, hint=hint)
                for name, why in draft.dropped.items()
            )
        case = draft.finish()
    refuse_inputs([output])

    comment = [f"{HEADING} {path.name}."]
    for name, why in draft.dropped.items():
        comment.append(f"left out, though it conducts: {name} ({why})")
        terminal.warn(comment[-1])
    for remark, names in draft.notes.items():
        comment.append(f"{remark}: {', '.join(names)}")
        more = f" and {len(names) - _NAMES_SHOWN} more, listed in the case" * (
            len(names) > _NAMES_SHOWN
        )
        terminal.warn(f"{remark}: {', '.join(names[:_NAMES_SHOWN])}{more}")
    wrapped = (
        line
        for text in comment
        for line in textwrap.wrap(text, 98, subsequent_indent="  ", break_on_hyphens=False)
    )
    write_file(output, stamped(dump_yaml(draft.data, "\n".join(wrapped))).encode())
    terminal.say(f"Written to {output}. Solve it with: hpf run {output}")
    if draft.reference:
        try:
            size, node = deviation(draft, case)
        except NoSolutionError as error:
            terminal.warn(f"the case does not solve: {error}")
            return
        text = f"fundamental voltages differ from the original's by at most {size:.1e} p.u."
        if size > _NOTABLE_PU:
            terminal.warn(f"{text}, at node '{node}'")
        else:
            terminal.say(text[0].upper() + text[1:])
