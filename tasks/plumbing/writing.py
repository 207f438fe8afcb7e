"""Writing part of a table on a worker, which should not have to import Prefect for it."""

import pandas as pd

from econsurvey.store.tables import Folder, StoredTable
from schemas.handoffs import check_table


def write_part(folder: Folder, name: str, table: pd.DataFrame, part: int) -> StoredTable:
    return StoredTable(folder.root, (folder.write(name, check_table(name, table), part=part),))
