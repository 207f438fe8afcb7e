# `start deployments` registers these, with the variables of econsurvey.env.example.
# The dates are examples: set your own. A scheduled run takes its survey year from its date.
name: econsurvey

pull:
  # The code is installed on the worker, so there is nothing to fetch. Prefect imports from the
  # working directory first, so that is not the survey's folder, where users keep their own scripts.
  - prefect.deployments.steps.set_working_directory:
      directory: /

definitions:
  common: &common
    name: "{{ $ECONSURVEY_NAME }}"
    parameters:
      survey: "{{ $ECONSURVEY_SURVEY }}"
    work_pool:
      name: econsurvey

deployments:
  - <<: *common
    entrypoint: econsurvey_cli.deployments.select
    schedules:
      - slug: yearly
        cron: "0 6 1 2 *"
        timezone: "{{ $ECONSURVEY_TIME_ZONE }}"

  - <<: *common
    entrypoint: econsurvey_cli.deployments.estimate
    schedules:
      - slug: mondays-of-collection
        cron: "0 6 * 5-11 1"
        timezone: "{{ $ECONSURVEY_TIME_ZONE }}"

  - <<: *common
    entrypoint: econsurvey_cli.deployments.cycle
    schedules:
      # For a site that runs the whole year at once, in place of the two above.
      - slug: yearly
        cron: "0 6 1 12 *"
        timezone: "{{ $ECONSURVEY_TIME_ZONE }}"
        active: false

  - <<: *common
    entrypoint: econsurvey_cli.deployments.rerun

  - <<: *common
    entrypoint: econsurvey_cli.deployments.study
