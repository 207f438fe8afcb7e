"""`release`."""

from pathlib import Path

import click

from econsurvey_cli import options


@click.command()
@options.survey
@options.year
@options.revision
@click.option("--to", type=click.Path(path_type=Path), help="A folder to copy the public files to.")
def release(survey: Path, year: int, revision: int | None, to: Path | None) -> None:
    """Mark an audited draft as the one given to the public.

    This cannot be undone: every later release must stay safe beside it.
    """
    from econsurvey.settings import load_survey
    from econsurvey.store import files, releases
    from econsurvey.store.revisions import Store

    loaded = load_survey(survey)

    def protections() -> str:
        from econsurvey.inputs.protections import digest
        from econsurvey.inputs.survey_inputs import SurveyInputs

        return digest(SurveyInputs(loaded, year).read_if_present("protections"))

    store = Store(loaded.store_url)
    manifest = releases.mark_released(
        store,
        year,
        revision,
        survey=str(survey),
        rule=loaded.settings.disclosure,
        protections=protections,
    )
    for warning in releases.warnings_of(manifest):
        click.echo(f"Warning: {warning}", err=True)
    folder = f"{store.root}/{manifest.stages['publish'].documents[releases.REPORT].path}"
    if to:
        for name, data in releases.public_files(store, manifest).items():
            files.write(str(to / name), data)
    click.echo(f"{releases.name_of(manifest)} is released.")
    click.echo(f"Its public files are in {to or folder.rpartition('/')[0]}")
