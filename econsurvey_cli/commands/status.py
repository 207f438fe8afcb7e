"""`status`."""

from pathlib import Path

import click

from econsurvey_cli import options
from econsurvey_cli.layout import echo_table


@click.command()
@options.survey
def status(survey: Path) -> None:
    """List the years and revisions in the store."""
    from econsurvey.settings import load_survey
    from econsurvey.store.revisions import Store

    loaded = load_survey(survey)
    store = Store(loaded.store_url)
    click.echo(f"{loaded.settings.title}, stored in {store.root}")
    years = store.years()
    if not years:
        click.echo("Nothing has been run yet.")
    for year in years:
        current = store.current(year)
        state = f"revision {current.revision} is current" if current else "no estimates yet"
        click.echo(f"\n{year}: {state}")
        if frozen := store.latest_good(year):
            sample = frozen.stages["sample"]
            click.echo(f"Frozen sample: {sample.summary}")
            if current and current.stages["sample"].content != sample.content:
                click.echo("The current estimates come from an earlier sample.")
        if current and (changes := current.stages.get("changes")):
            used, newest = changes.facts["prior"]["revision"], store.current(year - 1)
            click.echo(f"Compared with revision {used} of {year - 1}.")
            if newest and newest.revision != used:
                click.echo(f"{year - 1} has since been revised; estimate {year} again to use it.")
        rows = [
            [
                str(manifest.revision),
                "current" if manifest == current else manifest.status,
                "released" if manifest.released else "draft" * ("publish" in manifest.stages),
                manifest.when.replace("T", " ")[:16],
                manifest.who,
                manifest.command,
                " ".join(manifest.reason.split()),
            ]
            for manifest in store.revisions(year)
        ]
        echo_table(
            ["revision", "state", "release", "when (UTC)", "who", "command", "reason"],
            rows,
            align="><<<<<<",
        )
