"""The leaderboard as a table, a page, a file or a figure."""
