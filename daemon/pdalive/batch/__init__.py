"""The pipeline on finished files and stored runs."""

from pdalive.batch.processing import Processed, process_file, reprocess_run

__all__ = ["Processed", "process_file", "reprocess_run"]
