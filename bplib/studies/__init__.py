"""Each paper's rows, made from a cohort."""
