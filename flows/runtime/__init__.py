"""The process around a flow: its environment, its journal and the Prefect API it reports to."""
