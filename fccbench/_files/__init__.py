"""Reading the files that users bring: models and recorded shots."""
