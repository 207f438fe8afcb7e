"""`verify`."""

from pathlib import Path

import click

from econsurvey.vocabulary import counted
from econsurvey_cli import options


@click.command()
@options.survey
def verify(survey: Path) -> None:
    """Check every stored file against its hash.

    Exits with 1 if any is missing, damaged or altered, and names each with its remedy.
    """
    from econsurvey.settings import load_survey
    from econsurvey.store.revisions import Store
    from econsurvey.store.verify import verify_store

    store = Store(load_survey(survey).store_url)
    verdict = verify_store(store)
    for note in verdict.notes:
        click.echo(f"Note: {note}")
    checked = f"{counted(verdict.files, 'file')} of {counted(verdict.revisions, 'revision')}"
    if verdict.faults:
        heading = f"{counted(len(verdict.faults), 'fault')} in {store.root}, among {checked}:"
        raise click.ClickException("\n".join([heading, *verdict.faults]))
    click.echo(f"{store.root} is intact: {checked} match their hashes.")
