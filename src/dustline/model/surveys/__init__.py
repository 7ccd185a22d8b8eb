"""What a survey sees: its file, its filters and its selection. The shipped files are here too."""
