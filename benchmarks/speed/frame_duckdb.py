"""Run frame.sql on a register, write the frame, and print the query's seconds."""

import sys
import time
from pathlib import Path

import duckdb


def main(register: str, lookups: str, frame: str) -> None:
    connection = duckdb.connect()
    connection.execute("SET enable_progress_bar = false")
    for name in ("codes", "beneath"):
        connection.read_parquet(f"{lookups}/{name}.parquet").create(name)
    types = {"naics": "VARCHAR", "payroll": "DOUBLE", "employment": "DOUBLE"}
    started = time.perf_counter()
    connection.read_csv(register, dtype=types).create_view("register")
    connection.execute(Path(__file__).with_name("frame.sql").read_text())
    seconds = time.perf_counter() - started
    connection.table("frame").write_parquet(frame)
    print(seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
