# The two deployments, for a process work pool named clv:
#   prefect --no-prompt deploy --all --prefect-file deploy/prefect.yaml
name: clv-pipeline

# The flows come from the package that is installed on the worker.
pull: []

definitions:
  work_pool: &work_pool
    name: clv
    job_variables:
      # Prefect's own command would take a `flows` or `validation` folder in the working directory for ours.
      command: python -P -m clv_pipeline.flow_run
      # The worker's own folder. Prefect's default is a temporary one, which would take a relative workspace with it.
      working_dir: .
  # Prefect stores parameters as given, so the address stays in a variable of the worker. So do the settings.
  parameters: &parameters
    orders: env:ORDERS_URL

# The flows keep their runs apart themselves. A concurrency limit here would stay taken after a reboot.
deployments:
  - name: retrain
    description: Choose a model, value every customer, and publish if the gates pass.
    entrypoint: flows.retraining.retrain
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: 0 3 * * 1
        timezone: UTC

  - name: score
    description: Refresh the table from the champion, without refitting.
    entrypoint: flows.scoring.rescore
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: 0 3 * * 0,2-6
        timezone: UTC
