"""The Prefect flows that chain the stages."""
