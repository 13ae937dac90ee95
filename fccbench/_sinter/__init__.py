"""sinter's decoders in our runs, and ours in sinter's."""
