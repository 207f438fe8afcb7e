"""Warm runs: `serve` keeps a parent with everything imported, and each run is a fork of it.

A `client` asks over the `channel`; the `parent` forks a `keeper`, which checks that a fork would do
as the client's own process would (`surroundings`), forks the run, and reports how it ended.
"""
