"""The paper's profile of one pixel alone (§3, §5.3), which knows nothing of selection."""
