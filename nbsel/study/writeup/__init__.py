"""What a study writes for readers: its page, and the tables and figures for a paper."""
