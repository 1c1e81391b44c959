"""What users write down: bench, plan and gains files, and excitations."""
