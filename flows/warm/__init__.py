"""Warm runs: `serve` keeps a parent with everything imported, and each run is a fork of it.

A `client` asks over the `channel`; the `parent` hands it to a `keeper`, whose fork is waiting with
its `pages` copied. That checks that it would do as the client's own process would (`surroundings`)
and becomes the run, and the keeper reports how it ended.
"""
