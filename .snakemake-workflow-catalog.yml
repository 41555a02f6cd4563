# This tells the Snakemake workflow catalogue how the workflow is run.
usage:
  mandatory-flags:
    desc: >-
      Create the environment in environment.yml, and run Snakemake from it. Every job uses that same interpreter, so no
      rule deploys software of its own. config/README.md explains the settings.
    flags: ""
  software-stack-deployment:
    conda: false
    singularity: false
    singularity+conda: false
  report: true
