"""The Prefect flows that chain the stages."""

from econsurvey import own_code

own_code.pin()
