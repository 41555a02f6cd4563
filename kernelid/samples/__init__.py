"""`kernelid compare`: from a sheet of samples to a folder of results, through Snakemake.

Read in this order: sheet, plan, launch, jobs, tracking. The rules are in workflow/compare.smk.
"""
