"""`acs`."""

import click

from econsurvey_cli.acs import calculator, pums, tables


@click.group(commands=[*calculator.COMMANDS, tables.read, tables.pairs, pums.pums])
def acs() -> None:
    """Standard errors and tests for American Community Survey figures.

    Give each estimate with its 90% margin of error (MOE), as published: 1,234 ±56, 1234 +/-56 or
    1234 56. Put symbols such as '*****' and '(X)' in quotes. For a value without sampling error,
    write `fixed` in place of the margin.

    \b
    econsurvey acs test 53,363 ±3,262 49,255 ±4,672
    econsurvey acs percent 400 ±82 1,000 ±132
    econsurvey acs read ACSDT5Y2020.B19013-Data.csv --to income.xlsx
    """
