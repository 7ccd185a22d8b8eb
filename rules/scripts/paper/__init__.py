"""What the paper's figures, tables and claims share."""
