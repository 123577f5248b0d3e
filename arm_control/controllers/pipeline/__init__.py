"""What every controller does around its law: learn, estimate, guard and limit."""
