"""What the commands do, as plain functions of plain options. They print nothing, and return their Notes."""
