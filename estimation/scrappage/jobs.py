"""What the commands do, as plain functions of plain options."""
