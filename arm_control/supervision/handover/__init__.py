"""Which controller has the arm, and how the arm and what is known of it pass to another."""
