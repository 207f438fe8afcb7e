"""Standard errors and tests for American Community Survey (ACS) estimates.

Source: U.S. Census Bureau, "Instructions for Applying Statistical Testing to 2006-2008 ACS
3-Year Data". Files are opened in `cells`, with the reader of `econsurvey.inputs`.
"""
