"""DC power flow: susceptances, islands, PTDF rows and flows."""

from tepstor_cli.network.power_flow import MAX_BUSES, Network

__all__ = ["MAX_BUSES", "Network"]
