"""The frame's computation as the stage does it, with the input checks but no handoff or store."""

import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

from econsurvey.industry_maps import shipped_map
from econsurvey.inputs.reader.partitions import read_partition
from econsurvey.inputs.reader.reading import estimated_rows
from econsurvey.inputs.register import partition_register
from econsurvey.methods.frame.companies import consolidate
from econsurvey.methods.frame.partial_codes import coded_payroll, settle_partial_codes
from econsurvey.sources.source import Source
from tasks.frame import partition_count


def main(register: str, frame: str) -> None:
    industries, source = shipped_map("aces"), Source("register", register)
    started = time.perf_counter()
    with (
        tempfile.TemporaryDirectory(dir=Path(frame).parent) as scratch,
        ThreadPoolExecutor(os.cpu_count()) as pool,
    ):
        partitions = partition_count(estimated_rows(source))
        spill = partition_register(
            source, into=scratch, partitions=partitions, need_employment=True
        )
        parts = list(
            pool.map(lambda p: consolidate(read_partition(p), industries).companies, spill.parts)
        )
        coded = pd.concat(pool.map(coded_payroll, parts))
        parts = list(pool.map(lambda p: settle_partial_codes(p, coded, industries), parts))
    seconds = time.perf_counter() - started
    pd.concat(parts).to_parquet(frame)
    print(seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
