"""What every package needs: errors, message wording, array types, checks, labels and the memory guard."""
