"""From peaks to concentrations. Like the pipeline, it knows no file, database or clock."""
