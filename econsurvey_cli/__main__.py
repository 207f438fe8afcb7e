import sys
from pathlib import Path

from econsurvey import own_code

if __name__ == "__main__":
    # `python -m` looks in the working directory first, where a file may have a library's name.
    if not sys.flags.safe_path and sys.path[0] == str(Path.cwd()) != str(own_code.ROOT):
        del sys.path[0]
    from econsurvey_cli.main import main

    main()
