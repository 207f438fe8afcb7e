"""Sphinx's settings for the manual. `scripts/manual` builds it."""

from econsurvey import __version__

project = "econsurvey"
release = __version__
extensions = ["myst_parser"]
myst_heading_anchors = 3
highlight_language = "text"  # the indented blocks are formulas
nitpicky = True
smartquotes = False  # it would turn an option's two hyphens into a dash

html_theme = "furo"
html_title = f"econsurvey {release}"
html_show_copyright = False
html_show_sourcelink = False
html_use_index = False
html_show_search_summary = False  # a page opened from a file may not fetch the others
