"""Running the notebooks, the claims ledger and the report. It knows no statistics."""
