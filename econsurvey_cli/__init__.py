"""The `econsurvey` command."""

from econsurvey import own_code

own_code.pin()
