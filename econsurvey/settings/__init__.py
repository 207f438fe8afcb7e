"""Survey settings: `load_survey` reads a `survey.toml`, and `make_settings` takes a dict."""

from econsurvey.settings.model import Settings
from econsurvey.settings.presets import make_settings
from econsurvey.settings.survey import Survey, load_survey

__all__ = ["Settings", "Survey", "load_survey", "make_settings"]
