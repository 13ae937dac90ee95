"""Handing batches to workers until every row reaches its limit."""
