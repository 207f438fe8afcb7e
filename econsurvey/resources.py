"""Where the shipped presets and industry maps are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent

# A wheel carries `config/` inside the package; a checkout has it beside the package.
CONFIG = _PACKAGE / "_config" if (_PACKAGE / "_config").is_dir() else _PACKAGE.parent / "config"
PRESETS = tuple(sorted(path.stem for path in (CONFIG / "presets").glob("*.toml")))
