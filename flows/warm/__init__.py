"""Warm runs: `serve` keeps a parent with everything imported, and each run is a fork of it.

A `client` asks over the `channel`, and the `parent` hands it to a `keeper`, whose own fork is
waiting with its `pages` in place. If that would do as the client's process would (`surroundings`),
it becomes the run. The keeper reports how the run ended.
"""
